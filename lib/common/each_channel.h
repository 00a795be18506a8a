// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/search.h>

namespace gr::cop_precoding
{

/// A search over a stack, made of one for each channel.
class EachChannel final : public Search
{
public:
    /// make(c) returns a new search for channel c.
    template <typename Make>
    EachChannel(StackView<cdouble> w, SearchSettings settings, Make make) : Search(w, settings)
    {
        d_searches.reserve(channels);
        for (size_t c = 0; c < channels; ++c)
            d_searches.emplace_back(make(c));
    }

    void precode(const uint8_t* levels, size_t count, cfloat* out, SearchCost* costs) const override
    {
        for (size_t c = 0, at = 0; c < channels; ++c, at += count)
            d_searches[c]->precode(levels + at * 2 * users, count, out + at * antennas, costs + at);
    }

private:
    std::vector<std::unique_ptr<Search>> d_searches;
};

} // namespace gr::cop_precoding

// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/cop_precoding/search.h>

#include <algorithm>

namespace gr::cop_precoding
{
namespace
{

auto precode(const Search& search, const Dense<uint8_t>& levels)
{
    const size_t count = batch_size(levels, 2 * search.users);
    auto out = new_batch<cfloat>(count, search.antennas);
    Dense<int64_t> nodes(count);
    size_t hits = 0;
    without_gil([&] {
        // Levels index tables, so take a copy that no other thread can change after the check.
        const std::vector<uint8_t> own(levels.data(), levels.data() + count * 2 * search.users);
        uint8_t any_bits = 0;
        for (const uint8_t level : own)
            any_bits |= level;
        require(any_bits < search.settings.axis.levels, "a level is out of range");

        std::vector<SearchCost> costs(count);
        search.precode(own.data(), count, out.mutable_data(), costs.data());
        int64_t* visited = nodes.mutable_data();
        for (const SearchCost& cost : costs) {
            *visited++ = cost.nodes;
            hits += cost.hit_limit;
        }
    });
    return std::tuple(out, nodes, hits);
}

/// Binds a factory as (w, levels an axis, tau, node limit, its own arguments).
template <typename... Extra>
auto factory(std::unique_ptr<Search> (*make)(MatrixView<cdouble>, SearchSettings, Extra...))
{
    return [make](Strided<cdouble> w, int levels, double tau, int64_t node_limit, Extra... extra) {
        require(tau > 0 && tau < 1e6, "tau is out of range");
        require(node_limit > 0, "the node limit must be positive");
        const SearchSettings settings{QamAxis(levels), tau, node_limit};
        const auto view = view_of(w);
        return without_gil([&] { return make(view, settings, extra...); });
    };
}

std::unique_ptr<Search> cop_search(MatrixView<cdouble> w, SearchSettings settings,
                                   std::vector<int> groups, std::vector<int> weights)
{
    return make_cop_search(w, settings, {std::move(groups), std::move(weights)});
}

} // namespace

void bind_searches(py::module_& module)
{
    py::class_<Search>(module, "Search").def("precode", precode);
    module.def("cop_search", factory(cop_search));
}

} // namespace gr::cop_precoding

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "exact/columns.h"
#include <gnuradio/cop_precoding/search.h>

#include <functional>

namespace gr::cop_precoding
{

/// Perturbs groups of real symbol parts together: in double precision, for any number of groups.
class GroupedSearch final : public Search
{
public:
    struct Membership {
        int group;
        int weight;
    };
    /// Places one of the 2N real parts of a vector, given the levels of all of them.
    using Rule = std::function<Membership(const uint8_t* levels, size_t part)>;

    GroupedSearch(MatrixView<cdouble> w, SearchSettings settings, Rule rule);
    GroupedSearch(MatrixView<cdouble> w, SearchSettings settings, const LevelTable& table);

    void precode(const uint8_t* levels, size_t count, cfloat* out,
                 SearchCost* costs) const override;

    const Columns columns;

private:
    /// tau W S, without the groups that this vector does not use.
    Eigen::MatrixXd basis_for(const uint8_t* levels) const;

    const Rule d_rule;
};

} // namespace gr::cop_precoding

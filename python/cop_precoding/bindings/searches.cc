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

SearchSettings settings_of(int levels, double tau, int64_t node_limit)
{
    require(tau > 0 && tau < 1e6, "tau is out of range");
    require(node_limit > 0, "the node limit must be positive");
    return {QamAxis(levels), tau, node_limit};
}

/// Binds a factory as (w, levels an axis, tau, node limit).
template <auto make>
auto plain_search(Strided<cdouble> w, int levels, double tau, int64_t nodes)
{
    const auto view = view_of(w);
    return without_gil([&] { return make(view, settings_of(levels, tau, nodes)); });
}

auto cop_search(Strided<cdouble> w, int levels, double tau, int64_t nodes, std::vector<int> groups,
                std::vector<int> weights)
{
    const auto view = view_of(w);
    const LevelTable table{std::move(groups), std::move(weights)};
    return without_gil(
        [&] { return make_cop_search(view, settings_of(levels, tau, nodes), table); });
}

auto sparse_search(Strided<cdouble> w, int levels, double tau, int64_t nodes, Strided<cdouble> gram,
                   size_t degree)
{
    const auto view = view_of(w), gram_view = view_of(gram);
    return without_gil([&] {
        return make_sparse_search(view, settings_of(levels, tau, nodes), gram_view, degree);
    });
}

} // namespace

void bind_searches(py::module_& module)
{
    py::class_<Search>(module, "Search").def("precode", precode);
    module.def("cop_search", cop_search);
    module.def("complex_cop_search", plain_search<make_complex_cop_search>);
    module.def("vector_search", plain_search<make_vector_search>);
    module.def("sparse_search", sparse_search);
}

} // namespace gr::cop_precoding

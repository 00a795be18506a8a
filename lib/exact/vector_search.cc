// SPDX-License-Identifier: GPL-3.0-or-later
// The searches that perturb symbols or constellation points, as opposed to amplitude levels.
#include "common/each_channel.h"
#include "exact/box_search.h"
#include "exact/grouped_search.h"

namespace gr::cop_precoding
{
namespace
{

/// Each real part is an unknown of its own, so one factorisation serves every vector.
class VectorSearch final : public Search
{
public:
    VectorSearch(MatrixView<cdouble> w, SearchSettings settings)
        : Search(w, settings), d_columns(w), d_search(basis())
    {
    }

    void precode(const uint8_t* levels, size_t count, cfloat* out, SearchCost* costs) const override
    {
        for (size_t v = 0; v < count; ++v) {
            Eigen::VectorXd x = d_columns.zero_force(settings.axis, levels + v * 2 * users);
            costs[v] = d_search.shorten(x, settings.node_limit);
            d_columns.store(x, out + v * antennas);
        }
    }

private:
    Eigen::MatrixXd basis() const
    {
        Eigen::MatrixXd real = Eigen::MatrixXd::Zero(2 * antennas, 2 * users);
        for (size_t part = 0; part < 2 * users; ++part)
            d_columns.add(part, settings.tau, &real(0, part));
        return real;
    }

    const Columns d_columns;
    const BoxSearch d_search;
};

} // namespace

std::unique_ptr<Search> make_vector_search(StackView<cdouble> w, SearchSettings settings)
{
    return std::make_unique<EachChannel>(
        w, settings, [&](size_t c) { return new VectorSearch(w[c], settings); });
}

std::unique_ptr<Search> make_complex_cop_search(StackView<cdouble> w, SearchSettings settings)
{
    const auto by_point = [side = settings.axis.levels](const uint8_t* levels, size_t part) {
        const uint8_t* symbol = levels + part / 2 * 2;
        const int point = symbol[0] * side + symbol[1];
        return GroupedSearch::Membership{2 * point + int(part % 2), 1};
    };
    return std::make_unique<EachChannel>(
        w, settings, [&](size_t c) { return new GroupedSearch(w[c], settings, by_point); });
}

} // namespace gr::cop_precoding

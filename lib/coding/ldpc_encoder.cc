// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/coding.h>

#include <algorithm>

namespace gr::cop_precoding
{
namespace
{

void add(const uint8_t* __restrict from, size_t count, uint8_t* __restrict sum)
{
    for (size_t i = 0; i < count; ++i)
        sum[i] ^= from[i];
}

} // namespace

size_t LdpcGraph::rows_for(size_t bits) const
{
    const size_t columns = (bits + lifting - 1) / lifting;
    return std::clamp(columns, data_columns + core_rows, data_columns + rows.size()) - data_columns;
}

void ldpc_encode(const LdpcGraph& graph, size_t rows, uint8_t* codeword)
{
    const size_t z = graph.lifting, first = graph.data_columns, core = LdpcGraph::core_rows;
    const auto add_entry = [&](LdpcGraph::Entry entry, uint8_t* sum) {
        const uint8_t* column = codeword + entry.column * z;
        add(column + entry.shift, z - entry.shift, sum);
        add(column, entry.shift, sum + z - entry.shift);
    };

    // The core rows add up to the first parity column alone, at the one shift that has no twin.
    std::vector<uint8_t> sums((core + 1) * z);
    size_t lone_shift = 0;
    for (size_t row = 0; row < core; ++row) {
        for (const auto entry : graph.rows[row]) {
            if (entry.column < first)
                add_entry(entry, &sums[row * z]);
            else if (entry.column == first)
                lone_shift ^= entry.shift;
        }
        add(&sums[row * z], z, &sums[core * z]);
    }
    std::rotate_copy(sums.begin() + core * z, sums.end() - lone_shift % z, sums.end(),
                     codeword + first * z);

    // Every other row but the last of the core then has one unknown column, which is not shifted.
    for (size_t row = 0; row < rows; ++row) {
        if (row == core - 1)
            continue;
        const size_t unknown = first + row + (row < core);
        uint8_t* parity = codeword + unknown * z;
        if (row < core)
            std::copy_n(&sums[row * z], z, parity);
        else
            std::fill_n(parity, z, 0);
        for (const auto entry : graph.rows[row])
            if (entry.column != unknown && (row >= core || entry.column >= first))
                add_entry(entry, parity);
    }
}

} // namespace gr::cop_precoding

// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/buffer.h"
#include <gnuradio/cop_precoding/coding.h>

#include <algorithm>
#include <cstring>

namespace gr::cop_precoding
{
namespace
{

/// Sums columns, each shifted cyclically. A column is held twice over, so a shift is an offset.
class Columns
{
public:
    Columns(size_t count, size_t lifting)
        : d_lifting(lifting), d_stride(2 * lifting + chunk), d_bits(count * d_stride)
    {
    }

    void set(size_t column, const uint8_t* bits)
    {
        uint8_t* twice = &d_bits[column * d_stride];
        std::copy_n(bits, d_lifting, std::copy_n(bits, d_lifting, twice));
    }

    /// Adds this to the next sum.
    void add(LdpcGraph::Entry entry)
    {
        d_terms[d_count++] = &d_bits[entry.column * d_stride + entry.shift];
    }

    /// Makes a column of that sum.
    void finish(size_t column)
    {
        uint8_t sum[LdpcGraph::max_lifting + chunk];
        for (size_t at = 0; at < d_lifting; at += chunk) {
            Piece total[4] = {};
            for (size_t term = 0; term < d_count; ++term) {
                for (size_t i = 0; i < 4; ++i) {
                    Piece piece;
                    std::memcpy(&piece, d_terms[term] + at + i * sizeof piece, sizeof piece);
                    total[i] ^= piece;
                }
            }
            std::memcpy(sum + at, total, chunk);
        }
        set(column, sum);
        d_count = 0;
    }

    const uint8_t* operator[](size_t column) const { return &d_bits[column * d_stride]; }

private:
    using Piece = uint8_t __attribute__((vector_size(16)));
    static constexpr size_t chunk = 4 * sizeof(Piece);

    const size_t d_lifting, d_stride;
    Buffer<uint8_t> d_bits;
    const uint8_t* d_terms[LdpcGraph::max_row_entries + 1]; ///< a row, and the sum of its data
    size_t d_count = 0;
};

} // namespace

size_t LdpcGraph::rows_for(size_t bits) const
{
    const size_t columns = (bits + lifting - 1) / lifting;
    return std::clamp(columns, data_columns + core_rows, data_columns + rows.size()) - data_columns;
}

void ldpc_encode(const LdpcGraph& graph, size_t rows, uint8_t* codeword)
{
    const size_t z = graph.lifting, first = graph.data_columns, core = LdpcGraph::core_rows;
    const size_t sums = first + rows; // Spare columns from here on hold the core rows' data.
    Columns columns(sums + core, z);
    for (size_t column = 0; column < first; ++column)
        columns.set(column, codeword + column * z);

    // The core rows add up to the first parity column alone, at the one shift that has no twin.
    size_t lone_shift = 0;
    for (size_t row = 0; row < core; ++row) {
        for (const auto entry : graph.rows[row]) {
            if (entry.column < first)
                columns.add(entry);
            else if (entry.column == first)
                lone_shift ^= entry.shift;
        }
        columns.finish(sums + row);
    }
    for (size_t row = 0; row < core; ++row)
        columns.add({sums + row, z - lone_shift % z});
    columns.finish(first);

    // Every other row but the last of the core then has one unknown column, which is not shifted.
    for (size_t row = 0; row < rows; ++row) {
        if (row == core - 1)
            continue;
        const size_t unknown = first + row + (row < core);
        if (row < core)
            columns.add({sums + row, 0});
        for (const auto entry : graph.rows[row])
            if (entry.column != unknown && (row >= core || entry.column >= first))
                columns.add(entry);
        columns.finish(unknown);
    }
    for (size_t column = first; column < first + rows; ++column)
        std::copy_n(columns[column], z, codeword + column * z);
}

} // namespace gr::cop_precoding

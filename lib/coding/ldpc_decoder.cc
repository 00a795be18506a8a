// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/buffer.h"
#include <gnuradio/cop_precoding/coding.h>

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/ldpc_decoder.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

/// The checks of one row of the base graph are independent, so each SIMD lane takes one.
///
/// A column's LLRs stay in the order of the row that wrote them last, twice over, so the next row
/// reads its own cyclic shift with plain loads. Lanes past the lifting size repeat the first ones.
class MinSumDecoder final : public LdpcDecoder
{
public:
    void begin(const LdpcGraph& graph, size_t rows, const int8_t* llrs) override
    {
        d_graph = &graph;
        d_rows = rows;
        const size_t z = graph.lifting, columns = graph.data_columns + rows;
        d_padded = round_up(z, lanes);
        const size_t room = round_up(z + d_padded, lanes);
        size_t entries = 0;
        for (size_t row = 0; row < rows; ++row)
            entries += graph.rows[row].size();
        d_messages.resize(std::max(d_messages.size(), entries * d_padded));
        d_values.resize(std::max(d_values.size(), 2 * columns * room));
        d_columns.resize(columns);
        d_is_first = true;
        for (size_t col = 0; col < columns; ++col) {
            d_columns[col] = {&d_values[2 * col * room], &d_values[(2 * col + 1) * room], 0};
            for (size_t at = 0; at < z + d_padded; at += z)
                std::copy_n(llrs + col * z, std::min(z, z + d_padded - at),
                            d_columns[col].now + at);
        }
    }

    bool iterate() override
    {
        int8_t* messages = d_messages.data();
        for (size_t row = 0; row < d_rows; ++row) {
            if (d_is_first)
                update<true>(d_graph->rows[row], messages);
            else
                update<false>(d_graph->rows[row], messages);
            messages += d_graph->rows[row].size() * d_padded;
        }
        d_is_first = false;
        for (size_t row = 0; row < LdpcGraph::core_rows; ++row)
            if (!holds(d_graph->rows[row]))
                return false;
        return true;
    }

    bool decide(uint8_t* HWY_RESTRICT bits) const override
    {
        const size_t z = d_graph->lifting;
        uint8_t unknown = 0;
        for (size_t col = 0; col < d_graph->data_columns; ++col, bits += z) {
            const int8_t* HWY_RESTRICT llrs = shifted({col, 0});
            for (size_t i = 0; i < z; ++i) {
                bits[i] = llrs[i] < 0;
                unknown |= llrs[i] == 0;
            }
        }
        return !unknown;
    }

    void read(int8_t* llrs) const override
    {
        for (size_t col = 0; col < d_columns.size(); ++col)
            llrs = std::copy_n(shifted({col, 0}), d_graph->lifting, llrs);
    }

private:
    static constexpr hn::ScalableTag<int8_t> d{};
    using Llrs = hn::Vec<hn::ScalableTag<int8_t>>;
    static constexpr hn::ScalableTag<uint8_t> du{};
    using Sizes = hn::Vec<hn::ScalableTag<uint8_t>>;
    using Row = std::vector<LdpcGraph::Entry>;
    static constexpr size_t lanes = hn::MaxLanes(d), max_degree = LdpcGraph::max_row_entries;

    struct Column {
        int8_t *now, *next;
        size_t shift;
    };

    const int8_t* shifted(LdpcGraph::Entry entry) const
    {
        const Column& column = d_columns[entry.column];
        return column.now + entry.shift - column.shift +
               (entry.shift < column.shift ? d_graph->lifting : 0);
    }

    bool holds(const Row& row) const
    {
        const int8_t* from[max_degree];
        for (size_t i = 0; i < row.size(); ++i)
            from[i] = shifted(row[i]);
        for (size_t at = 0; at < d_padded; at += lanes) {
            Llrs signs = hn::Zero(d);
            for (size_t i = 0; i < row.size(); ++i)
                signs = hn::Xor(signs, hn::LoadU(d, from[i] + at));
            if (!hn::AllFalse(d, hn::Lt(signs, hn::Zero(d))))
                return false;
        }
        return true;
    }

    /// The exact rule for two LLRs, with ln(1 + exp(-x)) taken as a straight line down to 0.
    static HWY_INLINE Sizes box_plus(Sizes low, Sizes high)
    {
        const Sizes top = hn::Set(du, 16);
        const Sizes less = hn::SaturatedSub(top, hn::Sub(high, low));
        const Sizes more = hn::SaturatedSub(top, hn::Add(high, low));
        return hn::SaturatedSub(low,
                                hn::ShiftRight<2>(hn::Add(hn::Sub(less, more), hn::Set(du, 3))));
    }

    /// Plain min-sum overstates each message. So this keeps the three weakest inputs of a check,
    /// and corrects each minimum by the input next to it.
    template <bool is_first>
    void update(const Row& row, int8_t* HWY_RESTRICT messages)
    {
        const size_t degree = row.size(), z = d_graph->lifting;
        const int8_t* from[max_degree];
        int8_t* to[max_degree];
        for (size_t i = 0; i < degree; ++i) {
            Column& column = d_columns[row[i].column];
            from[i] = shifted(row[i]);
            to[i] = column.next;
            column = {column.next, column.now, row[i].shift};
        }
        for (size_t at = 0, padded = d_padded; at < padded;
             at += lanes, messages += degree * lanes) {
            Sizes first = hn::Set(du, max_llr), second = first, third = first;
            Llrs signs = hn::Zero(d);
            Llrs inputs[max_degree];
            for (size_t i = 0; i < degree; ++i) {
                Llrs input = hn::LoadU(d, from[i] + at);
                if constexpr (!is_first)
                    input = hn::SaturatedSub(input, hn::Load(d, messages + i * lanes));
                inputs[i] = input;
                signs = hn::Xor(signs, input);
                const Sizes size = hn::BitCast(du, hn::Abs(input));
                third = hn::Min(third, hn::Max(second, size));
                second = hn::Min(second, hn::Max(first, size));
                first = hn::Min(first, size);
            }
            const Llrs to_weakest = hn::BitCast(d, box_plus(second, third)),
                       to_others = hn::BitCast(d, box_plus(first, second));
            for (size_t i = 0; i < degree; ++i) {
                const Llrs input = inputs[i];
                const Llrs size = hn::IfThenElse(hn::Eq(hn::Abs(input), hn::BitCast(d, first)),
                                                 to_weakest, to_others);
                const Llrs sum = hn::SaturatedAdd(
                    input, hn::IfThenElse(hn::Lt(hn::Xor(signs, input), hn::Zero(d)), hn::Neg(size),
                                          size));
                // Only what a saturated sum really gained may be taken from it next time.
                hn::Store(hn::Sub(sum, input), d, messages + i * lanes);
                hn::Store(sum, d, to[i] + at);
                hn::StoreU(sum, d, to[i] + at + z);
            }
        }
    }

    const LdpcGraph* d_graph = nullptr;
    size_t d_rows = 0, d_padded = 0;
    bool d_is_first = true;
    Buffer<int8_t> d_values, d_messages;
    std::vector<Column> d_columns;
};

void quantise_llrs(const float* HWY_RESTRICT llrs, const int32_t* HWY_RESTRICT flips, int32_t mask,
                   size_t count, int8_t* HWY_RESTRICT out)
{
    constexpr float limit = LdpcDecoder::max_llr, scale = LdpcDecoder::units_per_nat;
    const auto convert = [&](auto df, size_t at) HWY_ATTR {
        const hn::RebindToSigned<decltype(df)> di;
        const hn::Rebind<int8_t, decltype(df)> d8;
        const auto is_kept = hn::TestBit(hn::LoadU(di, flips + at), hn::Set(di, mask));
        const auto value = hn::Mul(
            hn::LoadU(df, llrs + at),
            hn::IfThenElse(hn::RebindMask(df, is_kept), hn::Set(df, scale), hn::Set(df, -scale)));
        const auto known = hn::IfThenElseZero(hn::Eq(value, value), value);
        const auto limited = hn::Min(hn::Max(known, hn::Set(df, -limit)), hn::Set(df, limit));
        hn::StoreU(hn::DemoteTo(d8, hn::ConvertTo(di, hn::Round(limited))), d8, out + at);
    };
    constexpr hn::ScalableTag<float> wide;
    size_t at = 0;
    for (; at + hn::Lanes(wide) <= count; at += hn::Lanes(wide))
        convert(wide, at);
    for (; at < count; ++at)
        convert(hn::CappedTag<float, 1>(), at);
}

LdpcDecoder* decoder_of_this_thread()
{
    static thread_local MinSumDecoder decoder;
    return &decoder;
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(decoder_of_this_thread);
HWY_EXPORT(quantise_llrs);

void LdpcDecoder::quantise(const float* llrs, const int32_t* flips, int32_t mask, size_t count,
                           int8_t* out)
{
    HWY_DYNAMIC_DISPATCH(quantise_llrs)(llrs, flips, mask, count, out);
}

LdpcDecoder& LdpcDecoder::of_this_thread()
{
    return *HWY_DYNAMIC_DISPATCH(decoder_of_this_thread)();
}

} // namespace gr::cop_precoding
#endif

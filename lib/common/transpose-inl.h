// SPDX-License-Identifier: GPL-3.0-or-later
// Moves vectors between rows in memory and SIMD lanes, and multiplies them there.
#if defined(COP_TRANSPOSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_TRANSPOSE_INL_H
#undef COP_TRANSPOSE_INL_H
#else
#define COP_TRANSPOSE_INL_H
#endif

#include "common/buffer.h"
#include "common/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

template <size_t width = lanes>
HWY_INLINE void transpose(Floats (&rows)[lanes])
{
#if HWY_TARGET == HWY_AVX2
    // Only the last round crosses the halves of a vector, which is slow in AVX2.
    constexpr hn::ScalableTag<double> pairs;
    Floats mixed[lanes], fours[lanes];
    for (size_t i = 0; i < lanes; i += 2) {
        mixed[i] = hn::InterleaveLower(df, rows[i], rows[i + 1]);
        mixed[i + 1] = hn::InterleaveUpper(df, rows[i], rows[i + 1]);
    }
    for (size_t i = 0; i < lanes; i += 2) {
        const size_t from = i - i % 4 / 2;
        const auto a = hn::BitCast(pairs, mixed[from]), b = hn::BitCast(pairs, mixed[from + 2]);
        fours[i] = hn::BitCast(df, hn::InterleaveLower(pairs, a, b));
        fours[i + 1] = hn::BitCast(df, hn::InterleaveUpper(pairs, a, b));
    }
    for (size_t i = 0; i < 4; ++i) {
        rows[i] = hn::ConcatLowerLower(df, fours[i + 4], fours[i]);
        rows[i + 4] = hn::ConcatUpperUpper(df, fours[i + 4], fours[i]);
    }
#elif HWY_TARGET != HWY_SCALAR
    // Each round rotates the bits of an entry's position by one.
    if constexpr (width > 1) {
        Floats dealt[lanes];
        HWY_UNROLL(8)
        for (size_t i = 0; i < lanes / 2; ++i) {
            dealt[i] = hn::ConcatEven(df, rows[2 * i + 1], rows[2 * i]);
            dealt[lanes / 2 + i] = hn::ConcatOdd(df, rows[2 * i + 1], rows[2 * i]);
        }
        transpose<width / 2>(dealt);
        HWY_UNROLL(16)
        for (size_t i = 0; i < lanes; ++i)
            rows[i] = dealt[i];
    }
#else
    (void)rows;
#endif
}

/// The floats of a buffer, as rows of which SIMD loads and stores may overrun all but the last.
template <typename Float>
struct Rows {
    Float* data;
    size_t length;
    size_t stride;
    const float* end; ///< of the whole buffer
};

/// Puts `count` rows into one lane each, and zeros into the rest. `out` has room for whole tiles.
HWY_INLINE void to_lanes(Rows<const float> rows, size_t count, PerLane* out)
{
    for (size_t at = 0; at < rows.length; at += lanes) {
        const float* from = rows.data + at;
        size_t stride = rows.stride;
        PerLane padded[lanes];
        if (size_t(rows.end - from) < (count - 1) * stride + lanes) {
            for (size_t i = 0; i < count; ++i) {
                padded[i].store(hn::Zero(df));
                std::copy_n(from + i * stride, std::min(lanes, rows.length - at), padded[i].lane);
            }
            from = reinterpret_cast<const float*>(padded);
            stride = lanes;
        }
        Floats tile[lanes];
        HWY_UNROLL(16)
        for (size_t i = 0; i < lanes; ++i)
            tile[i] = i < count ? hn::LoadU(df, from + i * stride) : hn::Zero(df);
        transpose(tile);
        HWY_UNROLL(16)
        for (size_t i = 0; i < lanes; ++i)
            out[at + i].store(tile[i]);
    }
}

/// The reverse. It may overwrite what follows the rows, so a buffer is filled from its start.
HWY_INLINE void from_lanes(const PerLane* in, size_t count, Rows<float> rows)
{
    // The last tile goes first, because it overruns into the first tile of the next row.
    for (size_t at = round_up(rows.length, lanes); at > 0;) {
        at -= lanes;
        Floats tile[lanes];
        HWY_UNROLL(16)
        for (size_t i = 0; i < lanes; ++i)
            tile[i] = in[at + i].load();
        transpose(tile);
        float* to = rows.data + at;
        if (size_t(rows.end - to) >= (count - 1) * rows.stride + lanes) {
            HWY_UNROLL(16)
            for (size_t i = 0; i < lanes; ++i)
                if (i < count)
                    hn::StoreU(tile[i], df, to + i * rows.stride);
        } else {
            PerLane padded[lanes];
            HWY_UNROLL(16)
            for (size_t i = 0; i < lanes; ++i)
                padded[i].store(tile[i]);
            for (size_t i = 0; i < count; ++i)
                std::copy_n(padded[i].lane, std::min(lanes, rows.length - at),
                            to + i * rows.stride);
        }
    }
}

template <size_t height>
HWY_INLINE void multiply_rows(const cfloat* matrix, size_t cols, const PerLane* in, PerLane* out)
{
    Floats re[height], im[height];
    for (size_t i = 0; i < height; ++i)
        re[i] = im[i] = hn::Zero(df);
    for (size_t col = 0; col < cols; ++col) {
        const Floats c = in[2 * col].load(), d = in[2 * col + 1].load();
        for (size_t i = 0; i < height; ++i) {
            const Floats a = hn::Set(df, matrix[i * cols + col].real());
            const Floats b = hn::Set(df, matrix[i * cols + col].imag());
            re[i] = hn::NegMulAdd(b, d, hn::MulAdd(a, c, re[i]));
            im[i] = hn::MulAdd(a, d, hn::MulAdd(b, c, im[i]));
        }
    }
    for (size_t i = 0; i < height; ++i) {
        out[2 * i].store(re[i]);
        out[2 * i + 1].store(im[i]);
    }
}

/// Multiplies a dense matrix by the vector in each lane. Real and imaginary parts alternate.
HWY_INLINE void multiply_lanes(const cfloat* matrix, size_t rows, size_t cols, const PerLane* in,
                               PerLane* out)
{
    size_t row = 0;
    for (; row + 4 <= rows; row += 4)
        multiply_rows<4>(matrix + row * cols, cols, in, out + 2 * row);
    for (; row < rows; ++row)
        multiply_rows<1>(matrix + row * cols, cols, in, out + 2 * row);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

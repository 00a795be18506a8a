// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/tiles.h"
#include <gnuradio/cop_precoding/product.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/product.cc"
#include <hwy/foreach_target.h>

#include "common/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

class TiledProduct final : public Product
{
public:
    explicit TiledProduct(MatrixView<cfloat> matrix) : d_tiles(matrix, lanes) {}

    size_t rows() const override { return d_tiles.rows; }
    size_t cols() const override { return d_tiles.cols; }

    void apply(const cfloat* in, size_t count, cfloat* out) const override
    {
        constexpr size_t vectors_in_cache = 64;
        for (size_t first = 0; first < count; first += vectors_in_cache) {
            const size_t last = std::min(count, first + vectors_in_cache);
            for (size_t tile = 0; tile < d_tiles.count; ++tile) {
                size_t v = first;
                for (; v + 4 <= last; v += 4)
                    apply_tile<4>(tile, in + v * cols(), out + v * rows());
                for (; v < last; ++v)
                    apply_tile<1>(tile, in + v * cols(), out + v * rows());
            }
        }
    }

private:
    template <size_t vectors>
    void apply_tile(size_t tile, const cfloat* in, cfloat* out) const
    {
        Floats re[vectors], im[vectors];
        for (size_t v = 0; v < vectors; ++v)
            re[v] = im[v] = hn::Zero(df);
        const float* column = d_tiles.tile(tile);
        for (size_t col = 0; col < cols(); ++col, column += 2 * lanes) {
            const Floats a = hn::Load(df, column), b = hn::Load(df, column + lanes);
            for (size_t v = 0; v < vectors; ++v) {
                const Floats c = hn::Set(df, in[v * cols() + col].real());
                const Floats d = hn::Set(df, in[v * cols() + col].imag());
                re[v] = hn::NegMulAdd(b, d, hn::MulAdd(a, c, re[v]));
                im[v] = hn::MulAdd(a, d, hn::MulAdd(b, c, im[v]));
            }
        }
        const size_t row = tile * lanes;
        for (size_t v = 0; v < vectors; ++v)
            store_complex(re[v], im[v], rows() - row, out + v * rows() + row);
    }

    const Tiles d_tiles;
};

Product* new_product(MatrixView<cfloat> matrix)
{
    return new TiledProduct(matrix);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(new_product);

std::unique_ptr<Product> Product::make(MatrixView<cfloat> matrix)
{
    return std::unique_ptr<Product>(HWY_DYNAMIC_DISPATCH(new_product)(matrix));
}

} // namespace gr::cop_precoding
#endif

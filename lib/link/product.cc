// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/product.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/product.cc"
#include <hwy/foreach_target.h>

#include "common/product-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

class TiledProduct final : public Product
{
public:
    template <typename T>
    TiledProduct(StackView<T> matrices, const double* scales)
        : Product(matrices.count, matrices.first.rows, matrices.first.cols),
          d_tiles(channels, rows, cols, product_height(rows))
    {
        for (size_t c = 0; c < channels; ++c)
            pack(d_tiles, c, matrices[c], scales ? scales + c * cols : nullptr);
    }

    void apply(const cfloat* in, size_t count, cfloat* out) const override
    {
        for (size_t c = 0; c < channels; ++c)
            multiply(d_tiles, c, in + c * count * cols, count, out + c * count * rows);
    }

private:
    Tiles d_tiles;
};

Product* product_of_floats(StackView<cfloat> matrices)
{
    return new TiledProduct(matrices, nullptr);
}

Product* product_of_doubles(StackView<cdouble> matrices, const double* scales)
{
    return new TiledProduct(matrices, scales);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(product_of_floats);
HWY_EXPORT(product_of_doubles);

std::unique_ptr<Product> Product::make(StackView<cfloat> matrices)
{
    return std::unique_ptr<Product>(HWY_DYNAMIC_DISPATCH(product_of_floats)(matrices));
}

std::unique_ptr<Product> Product::make(StackView<cdouble> matrices, const double* scales)
{
    return std::unique_ptr<Product>(HWY_DYNAMIC_DISPATCH(product_of_doubles)(matrices, scales));
}

} // namespace gr::cop_precoding
#endif

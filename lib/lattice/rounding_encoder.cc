// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/buffer.h"
#include <gnuradio/cop_precoding/lattice.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/rounding_encoder.cc"
#include <hwy/foreach_target.h>

#include "common/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// The steps of one vector depend on each other, so each SIMD lane takes a vector of its own.
class RoundingEncoder final : public Encoder
{
public:
    RoundingEncoder(MatrixView<cfloat> feedback, float tau) : Encoder(feedback.rows), d_tau(tau)
    {
        d_feedback.reserve(size * size / 2);
        for (size_t k = size; k-- > 0;)
            for (size_t j = size - 1; j > k; --j)
                d_feedback.push_back(feedback(k, j));
    }

    void encode(const cfloat* targets, size_t count, cfloat* out) const override
    {
        const size_t parts = 2 * size;
        Buffer<float> values(parts * lanes);
        for (size_t first = 0; first < count; first += lanes) {
            const size_t filled = std::min(lanes, count - first);
            const auto* from = reinterpret_cast<const float*>(targets + first * size);
            auto* to = reinterpret_cast<float*>(out + first * size);
            for (size_t part = 0; part < parts; ++part)
                for (size_t lane = 0; lane < filled; ++lane)
                    values[part * lanes + lane] = from[lane * parts + part];
            round_in_turn(values.data());
            for (size_t lane = 0; lane < filled; ++lane)
                for (size_t part = 0; part < parts; ++part)
                    to[lane * parts + part] = values[part * lanes + lane];
        }
    }

private:
    /// Turns t into v in place.
    void round_in_turn(float* values) const
    {
        const cfloat* feedback = d_feedback.data();
        for (size_t k = size; k-- > 0;) {
            float* own = values + 2 * k * lanes;
            Floats re = hn::Load(df, own), im = hn::Load(df, own + lanes);
            Floats cross_re = hn::Zero(df), cross_im = hn::Zero(df);
            for (size_t j = size - 1; j > k; --j, ++feedback) {
                const Floats a = hn::Set(df, feedback->real()), b = hn::Set(df, feedback->imag());
                const Floats v_re = hn::Load(df, values + 2 * j * lanes);
                const Floats v_im = hn::Load(df, values + (2 * j + 1) * lanes);
                re = hn::NegMulAdd(a, v_re, re);
                im = hn::NegMulAdd(a, v_im, im);
                cross_re = hn::MulAdd(b, v_im, cross_re);
                cross_im = hn::NegMulAdd(b, v_re, cross_im);
            }
            hn::Store(fold(hn::Add(re, cross_re), d_tau), df, own);
            hn::Store(fold(hn::Add(im, cross_im), d_tau), df, own + lanes);
        }
    }

    const float d_tau;
    std::vector<cfloat> d_feedback; ///< in the order of use
};

Encoder* new_rounding_encoder(MatrixView<cfloat> feedback, float tau)
{
    return new RoundingEncoder(feedback, tau);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(new_rounding_encoder);

std::unique_ptr<Encoder> make_rounding_encoder(MatrixView<cfloat> feedback, float tau)
{
    return std::unique_ptr<Encoder>(HWY_DYNAMIC_DISPATCH(new_rounding_encoder)(feedback, tau));
}

} // namespace gr::cop_precoding
#endif

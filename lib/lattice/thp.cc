// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/lattice.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/thp.cc"
#include <hwy/foreach_target.h>

#include "lattice/basis-inl.h"
#include "linear/unbias-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

void vblast_form_of_inverse(StackView<cdouble> w, size_t antennas,
                            FeedbackForm<int32_t, cfloat> form)
{
    const size_t rows = w.first.rows, users = w.first.cols, last = users - 1;
    Orthogonalised basis(rows, users);
    SplitColumns feedback(users, users);
    for (size_t c = 0; c < w.count; ++c) {
        basis.load(w[c]);
        basis.run(true);
        basis.invert_shares(feedback);
        for (size_t k = 0; k < users; ++k) {
            *form.order++ = basis.order[last - k];
            for (size_t j = 0; j < k; ++j)
                *form.feedback++ = cfloat(feedback(last - k, last - j));
        }
        for (size_t row = 0; row < antennas; ++row)
            for (size_t k = 0; k < users; ++k)
                *form.output++ = cfloat(basis.columns(row, last - k));
    }
}

/// Writes user k's v, and turns its symbol s into its u.
HWY_INLINE void encode(size_t k, const cfloat* feedback, float tau, PerLane* own, PerLane* v)
{
    Floats re = own[0].load(), im = own[1].load();
    Floats cross_re = hn::Zero(df), cross_im = hn::Zero(df);
    for (size_t j = 0; j < k; ++j) {
        const Floats a = hn::Set(df, feedback[j].real()), b = hn::Set(df, feedback[j].imag());
        const Floats v_re = v[2 * j].load(), v_im = v[2 * j + 1].load();
        re = hn::NegMulAdd(a, v_re, re);
        im = hn::NegMulAdd(a, v_im, im);
        cross_re = hn::MulAdd(b, v_im, cross_re);
        cross_im = hn::NegMulAdd(b, v_re, cross_im);
    }
    const Floats rests[] = {hn::Add(re, cross_re), hn::Add(im, cross_im)};
    for (size_t part = 0; part < 2; ++part) {
        const Floats folded = fold(rests[part], tau);
        v[2 * k + part].store(folded);
        own[part].store(hn::Add(own[part].load(), hn::Sub(folded, rests[part])));
    }
}

/// The steps of one vector depend on each other, so each SIMD lane takes a vector of its own, and
/// a few batches of lanes take turns.
void round_in_turn(FeedbackForm<const int32_t, const cfloat> form, Unbiasing unbiasing, float tau,
                   const cfloat* symbols, size_t count, cfloat* out)
{
    const size_t channels = unbiasing.channels, users = unbiasing.users, rows = unbiasing.antennas;
    const size_t in_parts = 2 * users, out_parts = 2 * rows;
    const auto* from = reinterpret_cast<const float*>(symbols);
    auto* to = reinterpret_cast<float*>(out);
    const float* from_end = from + channels * count * in_parts;
    const float* to_end = to + channels * count * out_parts;
    const size_t turns = users <= 32 ? 3 : 1, apart = round_up(in_parts, lanes);
    Buffer<PerLane> all_s(turns * apart), all_v(turns * apart), x(round_up(out_parts, lanes));
    for (size_t c = 0; c < channels; ++c) {
        const cfloat* feedback = form.feedback + c * feedback_size(users);
        for (size_t first = c * count, end = first + count; first < end; first += turns * lanes) {
            const auto each = [&](auto work) HWY_ATTR {
                for (size_t i = 0, at = first; i < turns && at < end; ++i, at += lanes)
                    work(at, std::min(lanes, end - at), &all_s[i * apart], &all_v[i * apart]);
            };
            each([&](size_t at, size_t filled, PerLane* s, PerLane*) HWY_ATTR {
                to_lanes({from + at * in_parts, in_parts, in_parts, from_end}, filled, s);
            });
            for (size_t k = 0; k < users; ++k)
                each([&](size_t, size_t, PerLane* s, PerLane* v) HWY_ATTR {
                    encode(k, feedback + feedback_size(k), tau, s + 2 * form.order[c * users + k],
                           v);
                });
            each([&](size_t at, size_t filled, PerLane* s, PerLane* v) HWY_ATTR {
                multiply_lanes(form.output + c * rows * users, rows, users, v, x.data());
                if (unbiasing.h)
                    remove_bias(unbiasing, c, x.data(), v,
                                [&](size_t part, Floats) HWY_ATTR { return s[part].load(); });
                from_lanes(x.data(), filled, {to + at * out_parts, out_parts, out_parts, to_end});
            });
        }
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(vblast_form_of_inverse);
HWY_EXPORT(round_in_turn);

void vblast_form(StackView<cdouble> w, size_t antennas, FeedbackForm<int32_t, cfloat> form)
{
    HWY_DYNAMIC_DISPATCH(vblast_form_of_inverse)(w, antennas, form);
}

void round_in_turn(FeedbackForm<const int32_t, const cfloat> form, Unbiasing unbiasing, float tau,
                   const cfloat* symbols, size_t count, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(round_in_turn)(form, unbiasing, tau, symbols, count, out);
}

} // namespace gr::cop_precoding
#endif

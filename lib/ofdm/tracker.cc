// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/phasor.h"
#include "ofdm/pilot_noise.h"
#include <gnuradio/cop_precoding/ofdm.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/tracker.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// The gain is searched for on this many pilots.
constexpr size_t first_pilots = 72;
/// Over more symbols than this the phase drifts, so its step is searched for too.
constexpr size_t steady_symbols = 3;

/// Solves by Cholesky's method, in place. It reads the lower triangle alone.
void solve(std::vector<double>& matrix, std::vector<double>& x)
{
    const size_t n = x.size();
    for (size_t i = 0; i < n; ++i) {
        double* row = &matrix[i * n];
        for (size_t j = 0; j <= i; ++j) {
            const double rest = row[j] - std::inner_product(row, row + j, &matrix[j * n], 0.0);
            row[j] = j < i ? rest * matrix[j * n + j] : 1 / std::sqrt(rest);
        }
        x[i] = (x[i] - std::inner_product(row, row + i, x.data(), 0.0)) * row[i];
    }
    for (size_t i = n; i-- > 0;) {
        x[i] *= matrix[i * n + i];
        for (size_t j = 0; j < i; ++j)
            x[j] -= matrix[i * n + j] * x[i];
    }
}

/// The unknowns of one frame, as its pilots are taken in.
class PhaseFit
{
public:
    PhaseFit(const Tracker& tracker, Training training)
        : d_tracker(tracker), d_tilt(tracker.symbols), d_size(d_tilt + 3),
          d_state(d_size, training.phase), d_information(tracker.prior),
          d_angles(tracker.pilots.size())
    {
        const double edge = double(tracker.width) / 2;
        d_state[d_tilt] = -2 * M_PI * training.delay * edge / double(tracker.fft);
        d_state[d_tilt + 1] = d_state[d_tilt + 2] = 0;
        d_first = d_state;
        const double certainty = 4 * edge * training.match / std::max(1 - training.match, 1e-3);
        d_information[0] += certainty;
        d_information[d_tilt * d_size + d_tilt] += certainty / 3;
    }

    /// Each fit predicts the phase of about as many pilots again. The last is done twice.
    std::vector<size_t> stages(size_t first) const
    {
        std::vector<size_t> counts;
        for (size_t count = first; count < d_angles.size(); count = 2 * count + count / 3)
            counts.push_back(count);
        counts.insert(counts.end(), 2, d_angles.size());
        return counts;
    }

    /// Begins from a phase that grows by so many radians a symbol.
    void assume_step(double step)
    {
        for (size_t time = 1; time < d_tilt; ++time)
            d_state[time] = d_state[0] + step * double(time);
        d_state[d_tilt + 2] = step;
    }

    /// Removes the phases from the first so many pilots.
    void turn_pilots(const cfloat* HWY_RESTRICT pilots, size_t count, float gain,
                     cfloat* HWY_RESTRICT out)
    {
        float* HWY_RESTRICT angles = d_angles.data();
        for (size_t i = 0; i < count; ++i) {
            const auto [time, carrier, across] = d_tracker.pilots[i];
            angles[i] = float((d_state[time] + across * tilt_at(time)) * (-0.5 / M_PI));
        }
        for (size_t i = 0; i < count; ++i)
            out[i] = pilots[i] * (phasor(angles[i]) * gain);
    }

    /// Removes them from the first so many symbols.
    void turn(const cfloat* received, size_t count, cfloat* out) const
    {
        const size_t width = d_tracker.width, below = width / 2;
        for (size_t time = 0; time < count; ++time) {
            const double step = -2 * tilt_at(time) / double(width),
                         phase = -step * double(below) - d_state[time];
            cop_precoding::rotate(received + time * width, 1, width, 0, &phase, &step,
                                  out + time * width);
        }
    }

    /// One step of least squares, from the first so many turned pilots.
    void refine(const cfloat* turned, const cfloat* expected, size_t count, const PilotNoise& noise)
    {
        std::vector<double> matrix = d_information, pull(d_size);
        for (size_t i = 0; i < d_size; ++i)
            for (size_t j = 0; j < d_size; ++j)
                pull[i] -= d_information[i * d_size + j] * (d_state[j] - d_first[j]);
        double *tilt = &matrix[d_tilt * d_size], *growth = tilt + d_size;
        for (size_t i = 0; i < count;) {
            const size_t time = d_tracker.pilots[i].time;
            double weights[3] = {}, errors[2] = {}; // their moments across the band
            for (; i < count && d_tracker.pilots[i].time == time; ++i) {
                const auto [_, carrier, across] = d_tracker.pilots[i];
                const double precision =
                                 2 / std::max(noise.of_symbol(time), noise.of_carrier(carrier)),
                             weight = precision * std::norm(expected[i]),
                             error = precision * (turned[i] * std::conj(expected[i])).imag();
                weights[0] += weight;
                weights[1] += weight * across;
                weights[2] += weight * across * across;
                errors[0] += error;
                errors[1] += error * across;
            }
            const auto t = double(time);
            matrix[time * d_size + time] += weights[0];
            tilt[time] += weights[1];
            tilt[d_tilt] += weights[2];
            growth[time] += t * weights[1];
            growth[d_tilt] += t * weights[2];
            growth[d_tilt + 1] += t * t * weights[2];
            pull[time] += errors[0];
            pull[d_tilt] += errors[1];
            pull[d_tilt + 1] += t * errors[1];
        }
        solve(matrix, pull);
        if (std::isfinite(pull[0]))
            for (size_t i = 0; i < d_size; ++i)
                d_state[i] += pull[i];
    }

private:
    double tilt_at(size_t time) const
    {
        return d_state[d_tilt] + d_state[d_tilt + 1] * double(time);
    }

    const Tracker& d_tracker;
    const size_t d_tilt, d_size;
    std::vector<double> d_state, d_first, d_information;
    std::vector<float> d_angles;
};

struct Lock {
    float cost;
    double gain;
};

/// The gain that puts the pilots nearest their lattice. Those at 0 were not heard.
Lock lattice_gain(const cfloat* observed, const cfloat* pilots, size_t count, float tau)
{
    // The root mean squares of the perturbed pilots that it tries, from 0.6 to 24. Heuristic: they
    // run from hardly any perturbation to about ten periods.
    constexpr int tries = 293;
    const auto size_at = [](int i) { return 0.6f + 0.08f * float(i); };
    double power = 0, heard = 0;
    for (size_t i = 0; i < count; ++i) {
        power += std::norm(observed[i]);
        heard += observed[i] != cfloat();
    }
    const double size = power > 0 ? std::sqrt(power / heard) : 1;
    // Small constellations also fit at a multiple of their gain, so the lower gain wins a tie.
    float costs[tries];
    for (int i = 0; i < tries; ++i)
        costs[i] = 6e-4f * float(heard) * size_at(i);
    for (size_t at = 0; at < count; ++at) {
        const cfloat value = observed[at] / float(size * tau), pilot = pilots[at] / tau;
        if (observed[at] == cfloat())
            continue;
        for (int i = 0; i < tries; ++i) {
            const float re = fraction(size_at(i) * value.real() - pilot.real()),
                        im = fraction(size_at(i) * value.imag() - pilot.imag());
            costs[i] += re * re + im * im;
        }
    }
    const float* least = std::min_element(costs, costs + tries);
    return {*least, size_at(int(least - costs)) / size};
}

/// Returns the gain from the first `count` pilots, which end in symbol `span`, and starts the fit.
double acquire(PhaseFit& fit, const cfloat* observed, const cfloat* pilots, size_t count,
               size_t span, float tau)
{
    // Neighbouring steps end 0.15 radians apart, and the largest is 0.3 radians a symbol.
    const int reach = span > steady_symbols ? 2 * int(span) : 0;
    Lock best{INFINITY, 1};
    double best_step = 0;
    std::vector<cfloat> turned(count);
    for (int i = -reach; i <= reach; ++i) {
        const double step = 0.15 * i / double(span);
        fit.assume_step(step);
        fit.turn_pilots(observed, count, 1, turned.data());
        if (const Lock lock = lattice_gain(turned.data(), pilots, count, tau);
            lock.cost < best.cost)
            best = lock, best_step = step;
    }
    fit.assume_step(best_step);
    return best.gain;
}

/// Whether each symbol of a frame is of use. The data symbols were sent with one power, so one that
/// arrives with much more is drowned, and one with much less has dropped out.
std::vector<bool> intact_symbols(const Tracker& tracker, const cfloat* received, double& power)
{
    std::vector<float> energies(tracker.symbols);
    for (size_t time = 1; time < tracker.symbols; ++time)
        energies[time] = cop_precoding::energy(received + time * tracker.width, tracker.width);
    std::vector<float> ranked(energies.begin() + 1, energies.end());
    const auto middle = ranked.begin() + (ranked.size() - 1) / 2;
    std::nth_element(ranked.begin(), middle, ranked.end());
    power = *middle / double(tracker.width);
    // An SINR of 3 dB, and eight deviations of a symbol's energy.
    const double limit = 1.5 + 8 / std::sqrt(double(tracker.width));
    std::vector<bool> intact(tracker.symbols, true);
    for (size_t time = 1; time < tracker.symbols; ++time)
        intact[time] = energies[time] <= *middle * limit && *middle <= energies[time] * limit;
    return intact;
}

/// How many pilots it takes to have `first_pilots` in intact symbols.
size_t first_stage(const Tracker& tracker, const std::vector<bool>& intact)
{
    size_t count = 0;
    for (size_t usable = 0; usable < first_pilots && count < tracker.pilots.size(); ++count)
        usable += intact[tracker.pilots[count].time];
    return count;
}

void equalise_folded(const Tracker& tracker, const cfloat* received, Training training,
                     const cfloat* pilots, float tau, cfloat* symbols, float* precisions)
{
    const size_t width = tracker.width, total = tracker.pilots.size();
    double typical_power;
    const std::vector<bool> intact = intact_symbols(tracker, received, typical_power);
    std::vector<float> powers(width);
    const float share = 1 / float(std::count(intact.begin() + 1, intact.end(), true));
    for (size_t time = 1; time < tracker.symbols; ++time)
        for (size_t i = 0, end = intact[time] ? width : 0; i < end; ++i)
            powers[i] += share * std::norm(received[time * width + i]);
    // The access point mutes a subcarrier that it cannot invert, and that one's pilots are no use.
    constexpr double faint_share = 0.03; // heuristic: 15 dB down
    const double faint = faint_share * typical_power;
    std::vector<cfloat> observed(total), turned(total), expected(total);
    std::vector<float> heard(total), misses(total);
    for (size_t i = 0; i < total; ++i) {
        const auto [time, carrier, across] = tracker.pilots[i];
        heard[i] = intact[time] && powers[carrier] > faint;
        observed[i] = received[time * width + carrier] * heard[i];
    }

    PhaseFit fit(tracker, training);
    const std::vector<size_t> stages = fit.stages(first_stage(tracker, intact));
    const size_t span = total ? tracker.pilots[stages[0] - 1].time : 1;
    double gain = acquire(fit, observed.data(), pilots, stages[0], span, tau);
    PilotNoise noise(tracker, nullptr, 0, 2);
    for (const size_t count : stages) {
        fit.turn_pilots(observed.data(), count, float(gain), turned.data());
        for (size_t i = 0; i < count; ++i) {
            const cfloat turns = (turned[i] - pilots[i]) * (heard[i] / tau);
            const float re = fraction(turns.real()), im = fraction(turns.imag());
            expected[i] = turned[i] - cfloat(re, im) * tau;
            misses[i] = sin_pi(re) * sin_pi(re) + sin_pi(im) * sin_pi(im) + (heard[i] - 1);
        }
        // The mean cosine of the folded errors gives the variance of the noise before the fold.
        noise = PilotNoise(tracker, misses.data(), count, 2);
        noise.convert([=](double miss) {
            return std::max(Tracker::min_noise,
                            -std::log(std::max(0.02, 1 - miss)) * tau * tau / (M_PI * M_PI));
        });
        double excess = 0, power = 1e-30;
        for (size_t i = 0; i < count; ++i) {
            const auto [time, carrier, across] = tracker.pilots[i];
            if (noise.of_symbol(time) > noise.usual || noise.of_carrier(carrier) > noise.usual)
                continue;
            excess += (std::conj(turned[i]) * (turned[i] - expected[i])).real();
            power += std::norm(turned[i]);
        }
        fit.refine(turned.data(), expected.data(), count, noise);
        gain *= 1 - excess / power;
    }

    // Heuristic: a muted subcarrier has at most 4 dB over the noise, and is nearer that than 1.
    constexpr double noise_margin = 2.5;
    const double muted = std::min(noise_margin * noise.usual + 1e-3, (1 + noise.usual) / 2);
    std::vector<float> of_carrier(width);
    for (size_t i = 0; i < width; ++i)
        of_carrier[i] = gain * gain * powers[i] < muted ? 0 : float(1 / noise.of_carrier(i));
    std::vector<cfloat> corrected(tracker.symbols * width);
    fit.turn(received, tracker.symbols, corrected.data());
    for (size_t time = 1, next = 0; time < tracker.symbols; ++time) {
        const float of_symbol = intact[time] ? float(1 / noise.of_symbol(time)) : 0;
        for (size_t i = 0; i < width; ++i) {
            if (next < total && tracker.pilots[next].time == time &&
                tracker.pilots[next].carrier == i) {
                ++next;
                continue;
            }
            *symbols++ = corrected[time * width + i] * float(gain);
            *precisions++ = std::min(of_carrier[i], of_symbol);
        }
    }
}

void correct_linear(const Tracker& tracker, const cfloat* received, Training training,
                    const cfloat* sent, const cfloat* pilots, cfloat* out, float* weights)
{
    const size_t width = tracker.width, total = tracker.pilots.size();
    double typical_power;
    const std::vector<bool> intact = intact_symbols(tracker, received, typical_power);
    PhaseFit fit(tracker, training);
    fit.turn(received, 1, out);
    // The gains are real, so an imaginary part is noise.
    double training_noise = 0;
    for (size_t i = 0; i < width; ++i) {
        out[i] *= std::conj(sent[i]);
        if (i > 0)
            training_noise += std::norm((out[i] - out[i - 1]).imag()) / double(width - 1);
    }
    std::vector<cfloat> observed(total), turned(total), expected(total);
    for (size_t i = 0; i < total; ++i) {
        const auto [time, carrier, across] = tracker.pilots[i];
        observed[i] = received[time * width + carrier] * std::conj(pilots[i]);
        expected[i] = intact[time] ? out[carrier].real() : 0;
    }
    std::vector<float> errors(total);
    const auto measured = [&](size_t count) {
        fit.turn_pilots(observed.data(), count, 1, turned.data());
        for (size_t i = 0; i < count; ++i)
            errors[i] = intact[tracker.pilots[i].time] ? 2 * std::norm(turned[i].imag()) : -1;
        return PilotNoise(tracker, errors.data(), count, 1);
    };
    const double least = Tracker::min_noise * typical_power + 1e-30;
    for (const size_t count : fit.stages(first_stage(tracker, intact))) {
        // A phase that is still wrong must not pass for noise, so only the excess counts here.
        PilotNoise noise = measured(count);
        noise.convert([&, usual = noise.usual](double own) {
            return std::min(usual, training_noise) + training_noise + (own - usual) + 2 * least;
        });
        fit.refine(turned.data(), expected.data(), count, noise);
    }
    fit.turn(received, tracker.symbols, out);
    const auto scale = float(typical_power > 0 ? 1 / std::sqrt(typical_power) : 0);
    std::for_each_n(out, tracker.symbols * width, [=](cfloat& value) { value *= scale; });

    const PilotNoise noise = measured(total);
    const double usual = noise.usual + least;
    weights[0] = training_noise > 3 * usual ? float(usual / training_noise) : 1;
    for (size_t time = 1; time < tracker.symbols; ++time)
        weights[time] = intact[time] ? float(usual / (noise.of_symbol(time) + least)) : 0;
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{
namespace
{

std::vector<int> counting(size_t count, int step)
{
    std::vector<int> values(count);
    for (size_t i = 0; i < count; ++i)
        values[i] = int(i) * step;
    return values;
}

} // namespace

HWY_EXPORT(equalise_folded);
HWY_EXPORT(correct_linear);

Tracker::Tracker(size_t fft, size_t width, size_t symbols, const bool* is_pilot,
                 const double* information)
    : fft(fft), width(width), symbols(symbols),
      prior(information, information + (symbols + 3) * (symbols + 3)),
      d_to_delays(fft, counting(width, 1), counting(fft, -1), 1)
{
    const size_t below = width / 2;
    for (size_t time = 1; time < symbols; ++time)
        for (size_t i = 0; i < width; ++i)
            if (*is_pilot++)
                pilots.push_back({time, i, 2 * (double(i) - double(below)) / double(width)});
}

Training Tracker::training(const cfloat* products) const
{
    // Two transforms, half a sample apart, give the response at every half sample.
    std::vector<cfloat> turned(2 * width), response(2 * fft);
    const double phases[2] = {}, steps[2] = {0, M_PI / double(fft)};
    rotate(products, 2, width, 0, phases, steps, turned.data());
    d_to_delays.apply(1, 2, {turned.data(), 0, 1, ptrdiff_t(width)}, {response.data(), 0, 2, 1});
    size_t peak = 0;
    float most = 0;
    for (size_t i = 0; i < 2 * fft; ++i)
        if (const float power = std::norm(response[i]); power > most)
            most = power, peak = i;
    const auto height = [&](size_t at) { return std::abs(cdouble(response[at % (2 * fft)])); };
    const double before = height(peak + 2 * fft - 1), top = height(peak), after = height(peak + 1);
    const double between = (before - after) / (2 * (before + after - 2 * top));
    const double delay =
        (double((peak + fft) % (2 * fft)) - double(fft) + (std::abs(between) < 1 ? between : 0)) /
        2;

    const size_t below = width / 2;
    const double step = 2 * M_PI * delay / double(fft), phase = -step * double(below);
    rotate(products, 1, width, 0, &phase, &step, turned.data());
    const cdouble total = std::accumulate(turned.data(), turned.data() + width, cfloat());
    const double power = double(width) * energy(products, width);
    return {delay, std::arg(total), power > 0 && power < INFINITY ? std::norm(total) / power : 0};
}

void Tracker::equalise(const cfloat* received, Training training, const cfloat* sent_pilots,
                       float tau, cfloat* data, float* precisions) const
{
    HWY_DYNAMIC_DISPATCH(equalise_folded)
    (*this, received, training, sent_pilots, tau, data, precisions);
}

void Tracker::correct_phases(const cfloat* received, Training training, const cfloat* sent_training,
                             const cfloat* sent_pilots, cfloat* out, float* weights) const
{
    HWY_DYNAMIC_DISPATCH(correct_linear)
    (*this, received, training, sent_training, sent_pilots, out, weights);
}

} // namespace gr::cop_precoding
#endif

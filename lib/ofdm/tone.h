// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/ofdm.h>

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <utility>

namespace gr::cop_precoding
{

/// Follows one tone from hop to hop.
///
/// The logarithm of its complex amplitude is taken as a parabola in time, which covers a frequency
/// that drifts. Nothing tells how fast it does, so a bank of Kalman filters assumes rates from a
/// crystal's to a free-running oscillator's, and the likeliest one predicts. Each hop's measurement
/// is as uncertain as the rest of that hop is loud: the filters learn in the pauses, and coast
/// through bursts, where they would otherwise take some of the signal away.
class Tone
{
public:
    /// `amplitude` is at the middle of the first hop. `step` is in radians a hop, from a peak in
    /// a spectrum whose bins are `bin` apart.
    Tone(size_t hop, cdouble amplitude, double step, double bin) : d_carrier(hop)
    {
        // A peak is that narrow only if the tone drifts by no more than a few bins.
        const Eigen::Vector3d spread(0.3, bin / 10, std::min(bin * bin / 16, 0.05));
        double drift = slowest_drift;
        for (Filter& filter : d_filters)
            filter = {amplitude,
                      {0, step},
                      0,
                      spread.cwiseAbs2().asDiagonal(),
                      std::exchange(drift, drift * drift_ratio)};
        tune();
    }

    /// Whether it explains the recent samples better than no tone would, and is two deviations from
    /// 0.
    bool is_present() const
    {
        return d_absent_cost > 0 && d_filters[d_best].covariance(0, 0) < 0.25;
    }
    /// The same, beyond doubt.
    bool is_certain() const { return is_present() && d_absent_cost > max_lag / 2; }
    cdouble amplitude() const { return is_present() ? d_filters[d_best].amplitude : 0; }
    double power() const { return std::norm(d_filters[d_best].amplitude); }
    double step() const { return d_filters[d_best].slope.imag(); }

    /// Subtracts its prediction from the next hop.
    void subtract(Eigen::Ref<Eigen::VectorXcf> hop) const
    {
        subtract_carrier(cfloat(amplitude()), hop.data());
    }

    /// Takes what was left of that hop, and its mean power, which fills `occupancy` of the
    /// spectrum, and goes on to the next. It subtracts what it has learnt, or a neighbouring tone
    /// would correct the same error, and both overshoot.
    void learn(Eigen::VectorXcf& left, double power, double occupancy)
    {
        const auto size = double(left.size());
        const cdouble predicted = amplitude(), error = cdouble(d_carrier.dot(left)) / size,
                      measured = predicted + error;
        const double noise = std::max(power - std::norm(error), 0.0) / (size * occupancy) +
                             rounding * (power + std::norm(measured)) + 1e-60;
        d_absent_cost = memory * d_absent_cost + std::min(std::norm(measured) / noise, jump);
        for (Filter& filter : d_filters)
            filter.update(measured, noise);
        d_best = std::min_element(d_filters.begin(), d_filters.end(),
                                  [](const auto& a, const auto& b) { return a.cost < b.cost; }) -
                 d_filters.begin();
        const Filter best = d_filters[d_best];
        d_absent_cost = std::clamp(d_absent_cost - best.cost, -max_lag, max_lag);
        subtract_carrier(cfloat(amplitude() - predicted), left.data());
        for (Filter& filter : d_filters) {
            const double lag = filter.cost - best.cost;
            if (!(lag < max_lag))
                filter.take_state(best);
            filter.cost = lag < max_lag ? lag : max_lag / 2;
            filter.predict();
        }
        tune();
    }

private:
    /// The variance of a hop's change in the parabola's curvature. A filter's bandwidth goes with
    /// the sixth root, so neighbours differ by 2.6, and the fastest remembers about two symbols.
    static constexpr double slowest_drift = 1e-16, drift_ratio = 300;
    /// In units of the drift. It bounds a filter's bandwidth to 0.4 radians a hop, however quiet
    /// the air: wider ones would amplify each other's errors.
    static constexpr double least_noise = 250;
    /// Costs are negative log-likelihoods, over about 64 hops.
    static constexpr double memory = 1 - 1.0 / 64;
    /// A filter whose cost is this far behind has lost the tone, and begins anew from the best.
    static constexpr double max_lag = 12;
    /// An error of so many variances is no noise: the tone has been keyed, or samples were dropped.
    static constexpr double jump = 25;
    /// The relative error of single precision, squared.
    static constexpr double rounding = 1e-13;
    /// The most that the amplitude's logarithm may change in a hop.
    static constexpr double max_growth = 0.1;

    struct Filter {
        cdouble amplitude, slope, curvature;
        Eigen::Matrix3d covariance; ///< of the logarithm, the slope and the curvature
        double drift, cost = 0;
        bool jumped = false;

        void take_state(const Filter& other)
        {
            const double own = drift;
            *this = other;
            drift = own;
        }

        void update(cdouble measured, double noise)
        {
            const double power = std::norm(amplitude) + 1e-3 * noise;
            const cdouble error = measured - amplitude;
            double variance = noise + power * covariance(0, 0);
            const double surprise = std::norm(error) / variance;
            cost = memory * cost + std::min(surprise + std::log(variance / noise), jump);
            const bool jumped_before = std::exchange(jumped, surprise > jump);
            if (jumped) {
                amplitude = measured;
                covariance.row(0).setZero();
                covariance.col(0).setZero();
                covariance(0, 0) = noise / (std::norm(measured) + noise);
                if (jumped_before) // Then it is the frequency that is wrong.
                    covariance.diagonal().tail(2) +=
                        std::min(std::norm(error) / power, 0.1) * Eigen::Vector2d(1, 0.01);
                return;
            }
            variance += power * drift * least_noise;
            const Eigen::Vector3d gain = covariance.col(0) * (power / variance);
            const cdouble relative = error * std::conj(amplitude) / power;
            amplitude += gain[0] * error;
            slope += gain[1] * relative;
            curvature += gain[2] * relative;
            covariance -= gain * gain.transpose() * (variance / power);
            const double shrunk = std::sqrt(power / (std::norm(amplitude) + 1e-3 * noise));
            covariance.row(0) *= shrunk;
            covariance.col(0) *= shrunk;
        }

        void predict()
        {
            static const Eigen::Matrix3d advance{{1, 1, 0.5}, {0, 1, 1}, {0, 0, 1}};
            if (std::abs(slope.real()) > max_growth)
                slope.real(0), curvature.real(0);
            amplitude *= std::exp(slope + curvature / 2.0);
            slope += curvature;
            covariance = advance * covariance * advance.transpose();
            covariance(2, 2) += drift;
        }
    };

    /// Eigen's product with a complex scalar would load that from a misaligned address.
    void subtract_carrier(cfloat gain, cfloat* samples) const
    {
        for (Eigen::Index i = 0; i < d_carrier.size(); ++i) {
            const float re = d_carrier[i].real(), im = d_carrier[i].imag();
            samples[i] -=
                cfloat(gain.real() * re - gain.imag() * im, gain.real() * im + gain.imag() * re);
        }
    }

    /// The carrier has a phase of 0 in the middle of the hop.
    void tune()
    {
        const size_t size = d_carrier.size();
        const double turn = step() / double(size), phase = -turn * double(size - 1) / 2;
        static const std::vector<cfloat> ones(4096, 1);
        rotate(ones.data(), 1, size, 0, &phase, &turn, d_carrier.data());
    }

    std::array<Filter, 6> d_filters;
    size_t d_best = 0;
    double d_absent_cost = 1;
    Eigen::VectorXcf d_carrier;
};

} // namespace gr::cop_precoding

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/ofdm.h>

#include <algorithm>
#include <cmath>

namespace gr::cop_precoding
{

/// The noise of a frame, from the squared errors of its pilots.
///
/// A burst of interference raises it in a symbol, and a tone on some subcarriers. A few pilots
/// measure either only roughly, so they get a noise of their own only if it is beyond chance.
class PilotNoise
{
public:
    /// A negative error is of a pilot that was not heard. `parts` is 2 if the errors are complex,
    /// and 1 if they are real, which says too little about a single subcarrier.
    PilotNoise(const Tracker& tracker, const float* errors, size_t count, int parts)
        : d_of_symbol(tracker.symbols), d_of_carrier(tracker.width)
    {
        std::vector<float> ranked;
        std::copy_if(errors, errors + count, back_inserter(ranked), [](float e) { return e >= 0; });
        if (ranked.empty())
            return;
        std::nth_element(ranked.begin(), ranked.begin() + ranked.size() / 2, ranked.end());
        // The medians of chi-squared variables with a mean of 1.
        const double typical = ranked[ranked.size() / 2] / (parts == 2 ? M_LN2 : 0.455);

        // Capped errors, so that one tone does not condemn a symbol.
        std::vector<Mean> whole(tracker.symbols), capped(tracker.symbols), across(tracker.width);
        each(tracker, errors, count, [&](size_t time, size_t, double error) {
            whole[time].add(error);
            capped[time].add(std::min(error, 10 * typical / parts));
        });
        for (size_t time = 0; time < tracker.symbols; ++time)
            if (capped[time].exceeds(typical, parts))
                d_of_symbol[time] = whole[time].value();

        each(tracker, errors, count, [&](size_t time, size_t carrier, double error) {
            if (parts == 2 && !d_of_symbol[time])
                for (size_t at = carrier - (carrier > 0); at <= carrier + 1 && at < across.size();)
                    across[at++].add(error);
        });
        for (size_t carrier = 0; carrier < tracker.width; ++carrier)
            if (across[carrier].exceeds(typical, parts))
                d_of_carrier[carrier] = across[carrier].value();

        Mean rest;
        each(tracker, errors, count, [&](size_t time, size_t carrier, double error) {
            if (!d_of_symbol[time] && !d_of_carrier[carrier])
                rest.add(error);
        });
        usual = rest.count ? rest.value() : typical;
    }

    /// Replaces each mean squared error by a function of it.
    template <typename Function>
    void convert(Function function)
    {
        usual = function(usual);
        for (auto* values : {&d_of_symbol, &d_of_carrier})
            for (double& value : *values)
                value = value ? function(value) : 0;
    }

    double of_symbol(size_t time) const { return std::max(usual, d_of_symbol[time]); }
    double of_carrier(size_t carrier) const { return std::max(usual, d_of_carrier[carrier]); }

    double usual = 1;

private:
    struct Mean {
        double sum = 0, count = 0;

        void add(double value) { sum += value, ++count; }
        double value() const { return sum / count; }

        /// By more than noise does once in 10^5 times. This fits the tail of a gamma
        /// distribution, with a little to spare for the error of `typical`.
        bool exceeds(double typical, int parts) const
        {
            const double shape = count * parts / 2;
            return count && value() > typical * (1 + 4.5 / std::sqrt(shape) + 8 / shape);
        }
    };

    template <typename Visit>
    static void each(const Tracker& tracker, const float* errors, size_t count, Visit visit)
    {
        for (size_t i = 0; i < count; ++i)
            if (errors[i] >= 0)
                visit(tracker.pilots[i].time, tracker.pilots[i].carrier, errors[i]);
    }

    std::vector<double> d_of_symbol, d_of_carrier; ///< 0 where it is the usual
};

} // namespace gr::cop_precoding

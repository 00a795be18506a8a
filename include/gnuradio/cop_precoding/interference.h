// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <memory>
#include <vector>

// What a receiver removes from its samples before it demodulates them.
namespace gr::cop_precoding
{

/// Finds the steady tones in a stream, a DC offset among them, and subtracts them.
///
/// A tone is a narrow peak in the spectrum of the last 16 OFDM symbols or so. From then on, Kalman
/// filters predict it half a symbol ahead. So the stream is not delayed, a stream without tones
/// passes unchanged, and the output does not depend on how the stream is cut.
class ToneCanceller
{
public:
    /// The sizes are those of the OFDM signal, which is noise to the search.
    ToneCanceller(size_t fft, size_t subcarriers);
    ~ToneCanceller();

    /// How many samples process() will write. The stream's first symbol waits until it is whole.
    size_t ready_after(size_t count) const;

    /// A sample that is NaN, or too large to square, counts as 0.
    void process(const cfloat* samples, size_t count, cfloat* out);

    /// Of the tones that are being subtracted, in cycles a sample.
    std::vector<double> frequencies() const;

private:
    struct State;
    const std::unique_ptr<State> d_state;
};

/// Sets the samples to 0 that stand far above the rest of their FFT window.
void blank_impulses(cfloat* windows, size_t count, size_t length, size_t pitch);

} // namespace gr::cop_precoding

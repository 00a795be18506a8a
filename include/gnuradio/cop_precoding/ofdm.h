// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/qam.h>

#include <optional>
#include <vector>

// The per-sample work of an OFDM link, and of the channel emulator within it.
namespace gr::cop_precoding
{

/// Many Fourier transforms of one size, each in a SIMD lane. Output k is `scale` times the sum of
/// input i times exp(-2 pi j inputs[i] outputs[k] / size), so negative outputs give the inverse.
/// The inputs must differ modulo the size. A large prime factor in the size is slow.
struct Dft {
    /// A stack of matrices, whose columns are transformed. The strides count elements.
    template <typename T>
    struct Columns {
        T* data;
        ptrdiff_t matrix, row, col;

        T* column(ptrdiff_t index, ptrdiff_t at) const { return data + index * matrix + at * col; }
    };

    Dft(size_t size, const std::vector<int>& inputs, const std::vector<int>& outputs, float scale);
    void apply(size_t count, size_t cols, Columns<const cfloat> in, Columns<cfloat> out) const;

    size_t size;
    float scale;
    std::vector<size_t> radices;
    std::vector<size_t> places, picks; ///< where the inputs go in, and the outputs come out
    std::vector<cfloat> turns;
};

/// A user's training arrives as a real gain times exp(j (phase - 2 pi delay bin / fft)).
struct Training {
    double delay, phase;
    double match; ///< the share of its power that lies along that
};

/// Fits a phase for each symbol, and a tilt across the band that grows steadily with time.
///
/// The unknowns are those phases, from the training symbol's on; the tilt at the band's edge, and
/// its growth in a symbol; and the mean step of the phase. A frame is `symbols` x `width`, with the
/// training symbol first and a mean power of 1.
class Tracker
{
public:
    /// An SINR of 60 dB, which keeps a noiseless frame's LLRs finite.
    static constexpr double min_noise = 1e-6;

    struct Pilot {
        size_t time, carrier;
        double across; ///< from -1 to 1 over the band
    };

    /// `is_pilot` covers the symbols after the training. `information` is the unknowns' prior.
    Tracker(size_t fft, size_t width, size_t symbols, const bool* is_pilot,
            const double* information);

    /// `products` is the training symbol over what was sent.
    Training training(const cfloat* products) const;

    /// With one gain a frame, the channel is flat. The gain puts the pilots on their lattice.
    /// It is then refined as the factor of least error, which is a little under unit gain: that is
    /// the scale that reg=wiener is built for. Writes the data, and one over its noise variance.
    void equalise(const cfloat* received, Training training, const cfloat* sent_pilots, float tau,
                  cfloat* data, float* precisions) const;

    /// Removes the phases from a frame in which each subcarrier has a real gain of its own.
    /// The training and the pilots were sent with a magnitude of 1. A symbol's weight is the usual
    /// noise over its own.
    void correct_phases(const cfloat* received, Training training, const cfloat* sent_training,
                        const cfloat* sent_pilots, cfloat* out, float* weights) const;

    const size_t fft, width, symbols;
    const std::vector<double> prior;
    std::vector<Pilot> pilots;

private:
    const Dft d_to_delays;
};

/// Frames for the precoder, or from it: carriers x frames x symbols x streams.
struct FrameShape {
    size_t frames, carriers, symbols, streams;
};

template <typename T>
struct Table {
    const T* rows;
    size_t length; ///< of a row
};

/// `labels` has a row for each frame and stream, `pilots` one for each stream, and `points` one of
/// a power of two. For each carrier and symbol, `places` indexes the labels followed by the pilots.
void lay_out(FrameShape shape, const int64_t* places, Table<int32_t> labels, Table<cfloat> points,
             Table<cfloat> pilots, cfloat* out);

struct Precoded {
    FrameShape shape;
    const cfloat *training, *data;
    std::optional<uint8_t> bits;
};

/// Writes one frame as carriers x (1 + symbols) x streams, with its training first and a mean
/// power of 1; and the scale of each carrier's data. Without `bits`, one scale serves the training
/// too.
///
/// With `bits`, the frame is folded and has one gain, so a nearly singular carrier would drag the
/// rest down. This mutes the costliest, up to half, as long as that raises the frame's rate at up
/// to `bits` a symbol. The training stays as it is.
void scale_frame(const Precoded& frames, size_t index, cfloat* out, float* scales);

/// Scales each frame so, turns it into samples after the `lead` samples of `opening`, and passes
/// them on as clip_to_streams() does. It goes a little at a time, so that all stays in the cache.
size_t send_frames(const Dft& dft, const Precoded& frames, const cfloat* opening, size_t lead,
                   float scale, std::vector<cfloat*> out);

/// The sum of the squared magnitudes.
float energy(const cfloat* samples, size_t count);

/// Turns each sample by `phase` plus the real parts of the steps so far. Returns the last phase.
double add_phase_noise(const cfloat* samples, const cfloat* steps, size_t count, double phase,
                       cfloat* out);

/// Where a burst opens with two symbols whose halves repeat. Lengths count hops of `hop` samples.
struct RepeatSearch {
    size_t hop;
    size_t lag;    ///< half a symbol without its prefix, in samples
    size_t window; ///< how much is correlated
    size_t apart;  ///< from one symbol to the next

    size_t positions(size_t samples) const
    {
        const size_t hops = samples > lag ? (samples - lag) / hop + 1 : 0;
        return hops > apart + window ? hops - apart - window : 0;
    }
};

/// For each position, writes the lesser of the two symbols' squared correlation coefficients, and
/// their summed correlation. Each sum is formed afresh, so a loud burst leaves no
/// rounding error behind for a faint one.
void find_repeats(RepeatSearch search, const cfloat* samples, size_t count, float* scores,
                  cfloat* correlations);

/// Goes through the scores from `at` on, as far as it can tell, and leaves `at` there. A peak is
/// above the threshold, and the highest of the next `span`. Gives its middle and its top.
std::vector<std::pair<size_t, float>> find_peaks(const float* scores, size_t count, size_t span,
                                                 float threshold, size_t& at);

/// Multiplies sample i of each of `rows` rows by exp(j (phases[row] + i steps[row])).
void rotate(const cfloat* samples, size_t rows, size_t length, ptrdiff_t stride,
            const double* phases, const double* steps, cfloat* out);

/// Writes ln P(1) / P(0) for the highest bit of every sample's label, then for the next, and so on.
/// `precisions` holds one over each sample's noise variance. It is soft_bits() to within 0.01, as
/// far as 30 either way. It is kept beside that exact kernel for its speed, 60 times as high at
/// 256QAM, without which the LLRs would be most of a terminal's work.
void soft_planes(QamAxis axis, float tau, const cfloat* samples, const float* precisions,
                 size_t count, float* llrs);

/// Scales `count` x `streams` samples, limits their magnitude to 1, and writes each stream to its
/// own output. Returns how many it limited.
size_t clip_to_streams(const cfloat* samples, size_t count, size_t streams, float scale,
                       cfloat* const* out);

/// Interpolates at first + i step, where position p lies between samples p + taps / 2 - 1 and the
/// next. `filters` has phases + 1 rows of `taps`, for fractions from 0 to 1.
void resample(const cfloat* samples, const float* filters, size_t phases, size_t taps, double first,
              double step, size_t count, cfloat* out);

} // namespace gr::cop_precoding

// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/tone.h"
#include <gnuradio/cop_precoding/interference.h>

#include <numeric>

namespace gr::cop_precoding
{
namespace
{

/// Lengths of the searches, in hops of half a symbol. The long one finds a tone 22 dB under the
/// signal, and the medium one a tone that drifts too fast for that. The short one serves only at
/// the start of a stream, so that its first burst is not lost.
constexpr size_t short_search = 2, medium_search = 8, long_search = 32;
/// So many blocks, each as long as the long search, share one. The others get a medium one.
constexpr size_t long_search_interval = 4;
constexpr size_t max_tones = 16;
/// Gaussian samples, or bins, pass this many times their mean power once in 10^9.
constexpr float outlier = 21;
/// A sample of this size can still be summed and squared in single precision.
constexpr float loudest = 1e12f;

/// The narrow peaks in the spectrum of a fixed number of samples, a power of two.
class PeakSearch
{
public:
    struct Peak {
        float power;
        double frequency; ///< in cycles a sample
    };

    /// A peak is `contrast` times as high as the spectrum around it.
    PeakSearch(size_t size, float contrast)
        : d_contrast(contrast), d_size(size), d_rows(size / ways), d_down(whole_dft(d_rows)),
          d_across(whole_dft(ways)), d_window(size), d_twiddles(size), d_values(size),
          d_spectrum(size)
    {
        for (size_t i = 0; i < size; ++i) {
            d_window[i] = float(1 - std::cos(2 * M_PI * double(i) / double(size))) / float(size);
            d_twiddles[i] = std::polar(1.0, -2 * M_PI * double(i / ways * (i % ways)) / size);
        }
    }

    size_t size() const { return d_size; }

    /// The strongest come first.
    std::vector<Peak> peaks(const cfloat* samples)
    {
        transform(samples);
        d_powers = d_spectrum.abs2();
        // No peak can lie in a stretch whose bins are all near its mean, and that is nearly all.
        std::vector<Peak> found;
        for (size_t first = 0; first < d_size; first += stretch) {
            const auto powers = d_powers.segment<stretch>(first);
            if (const float top = powers.maxCoeff(); top > outlier / 2 * powers.mean())
                for (size_t at = first; at < first + stretch; ++at)
                    if (d_powers[at] == top && top > d_contrast * floor_at(at))
                        found.push_back({top, frequency_at(at)});
        }
        std::sort(found.begin(), found.end(), [](Peak a, Peak b) { return a.power > b.power; });
        return found;
    }

private:
    static constexpr size_t ways = 16, stretch = 64;

    static Dft whole_dft(size_t size)
    {
        std::vector<int> all(size);
        std::iota(all.begin(), all.end(), 0);
        return Dft(size, all, all, 1);
    }

    /// Under a Hann window. One long transform in two steps, so that it fills the SIMD lanes.
    void transform(const cfloat* samples)
    {
        d_values = Eigen::Map<const Eigen::ArrayXcf>(samples, d_size) * d_window;
        d_down.apply(1, ways, {d_values.data(), 0, ways, 1}, {d_values.data(), 0, ways, 1});
        d_values *= d_twiddles;
        d_across.apply(1, d_rows, {d_values.data(), 0, 1, ways},
                       {d_spectrum.data(), 0, ptrdiff_t(d_rows), 1});
    }

    float power_at(size_t at) const { return d_powers[at & (d_size - 1)]; }

    /// The greater side decides, so that the edge of a band is no peak. The near bins count by
    /// themselves too, because a short burst has a smooth spectrum, with wide peaks.
    float floor_at(size_t at) const
    {
        constexpr size_t main_lobe = 4, near = 8;
        const size_t far = std::min<size_t>(48, d_size / 4);
        Eigen::ArrayXf around(2 * far);
        for (size_t i = 0; i < far; ++i) {
            around[far - 1 - i] = power_at(at - main_lobe - i);
            around[far + i] = power_at(at + main_lobe + i);
        }
        return std::max({std::max(power_at(at - 1), power_at(at + 1)) / d_contrast,
                         capped_mean(around.head(far)), capped_mean(around.tail(far)),
                         capped_mean(around.segment(far - near, 2 * near))});
    }

    /// The cap keeps one tone from hiding its neighbour.
    static float capped_mean(Eigen::ArrayXf powers)
    {
        std::nth_element(powers.begin(), powers.begin() + powers.size() / 2, powers.end());
        return powers.min(8 * powers[powers.size() / 2]).mean();
    }

    /// Between the bins, by the ratio of neighbours that a Hann window gives a tone.
    double frequency_at(size_t at) const
    {
        const double before = std::sqrt(power_at(at - 1)), after = std::sqrt(power_at(at + 1));
        const double between =
            2 * (after - before) / (before + after + 2 * std::sqrt(power_at(at)));
        return std::remainder((double(at) + between) / double(d_size), 1);
    }

    const float d_contrast;
    const size_t d_size, d_rows;
    const Dft d_down, d_across;
    Eigen::ArrayXf d_window, d_powers;
    Eigen::ArrayXcf d_twiddles, d_values, d_spectrum;
};

size_t hop_for(size_t fft)
{
    size_t hop = 32;
    while (3 * hop < fft)
        hop *= 2;
    return hop;
}

} // namespace

struct ToneCanceller::State {
    const size_t hop;
    const double occupancy;
    /// Within one symbol, each subcarrier is a tone too, so the short search is the strictest.
    PeakSearch searches[3] = {{long_search * hop, outlier},
                              {medium_search * hop, 1.5f * outlier},
                              {short_search * hop, 3 * outlier}};
    /// The output of this block, up to `filled`. The rest of that hop holds what is to
    /// be added to the samples.
    Eigen::VectorXcf block = Eigen::VectorXcf::Zero(long_search * hop);
    Eigen::VectorXcf left = {};
    size_t filled = 0;
    size_t blocks = 0;
    std::vector<Tone> tones = {};

    bool is_holding() const { return blocks == 0 && filled < short_search * hop; }
    size_t held() const { return is_holding() ? filled : 0; }

    void finish_hop()
    {
        if (!tones.empty()) {
            left = block.segment(filled - hop, hop);
            const double power = energy(left.data(), hop) / double(hop);
            for (Tone& tone : tones)
                tone.learn(left, power, occupancy);
        }
        const bool is_full = filled == long_search * hop;
        prune(is_full);
        for (PeakSearch& search : searches)
            if (is_due(search.size() / hop))
                for (size_t round = 0; round < max_tones && finds_tone(search); ++round)
                    continue;
        if (is_full)
            filled = 0, ++blocks;
        std::fill_n(block.data() + filled, hop, cfloat());
        for (const Tone& tone : tones)
            tone.subtract(block.segment(filled, hop));
    }

    /// Whether it is a stronger tone over again, or a sideband that the errors in following one
    /// make: 30 dB down, and within 3 subcarriers. The two would chase each other's errors.
    bool is_redundant(const Tone& tone) const
    {
        return std::any_of(tones.begin(), tones.end(), [&](const Tone& other) {
            const double subcarriers = std::abs(other.step() - tone.step()) / M_PI;
            return other.power() > tone.power() * (subcarriers < 0.3 ? 1 : 1000) && subcarriers < 3;
        });
    }

    void prune(bool absent_too)
    {
        for (size_t at = tones.size(); at-- > 0;)
            if ((absent_too && !tones[at].is_present()) || is_redundant(tones[at]))
                tones.erase(tones.begin() + at);
    }

    bool is_due(size_t search) const
    {
        if (blocks == 0)
            return filled % (search * hop) == 0;
        return filled == long_search * hop &&
               search == (blocks % long_search_interval ? medium_search : long_search);
    }

    bool finds_tone(PeakSearch& search)
    {
        bool found = false;
        for (const auto peak : search.peaks(&block[filled - search.size()]))
            found |= try_tone(peak.frequency, filled - search.size());
        return found;
    }

    /// Follows a new tone through the block from `first` on, and keeps it if it proves steady.
    bool try_tone(double frequency, size_t first)
    {
        const size_t length = filled - first, part = std::max(hop, length / 4);
        const double turn = 2 * M_PI * frequency, back = -turn, phase = turn * double(hop - 1) / 2;
        const double step = turn * double(hop), bin = 2 * M_PI * double(hop) / double(length);
        if (std::any_of(tones.begin(), tones.end(),
                        [&](const Tone& known) { return std::abs(known.step() - step) < 2 * bin; }))
            return false;
        Eigen::VectorXcf rest(length);
        rotate(&block[first], 1, part, 0, &phase, &back, rest.data());
        Tone tone(hop, rest.head(part).mean(), step, bin);
        rest = block.segment(first, length);
        for (size_t at = 0; at < length; at += hop) {
            tone.subtract(rest.segment(at, hop));
            left = rest.segment(at, hop);
            tone.learn(left, energy(left.data(), hop) / double(hop), occupancy);
        }
        if (!tone.is_certain() || is_redundant(tone))
            return false;
        std::fill_n(block.data(), first,
                    cfloat()); // or a later search would find the tone's remains there
        block.segment(first, length) = rest;
        tones.push_back(tone);
        if (tones.size() > max_tones)
            tones.erase(std::min_element(tones.begin(), tones.end(),
                                         [](auto& a, auto& b) { return a.power() < b.power(); }));
        return true;
    }
};

ToneCanceller::ToneCanceller(size_t fft, size_t subcarriers)
    : d_state(new State{hop_for(fft), double(subcarriers) / double(fft)})
{
}

ToneCanceller::~ToneCanceller() = default;

size_t ToneCanceller::ready_after(size_t count) const
{
    const size_t held = d_state->held();
    return d_state->is_holding() && held + count < short_search * d_state->hop ? 0 : held + count;
}

void ToneCanceller::process(const cfloat* samples, size_t count, cfloat* out)
{
    State& state = *d_state;
    while (count) {
        const size_t size = std::min(count, state.hop - state.filled % state.hop);
        const bool was_holding = state.is_holding();
        cfloat* const place = &state.block[state.filled];
        const float* __restrict from = reinterpret_cast<const float*>(samples);
        float* __restrict kept = reinterpret_cast<float*>(place);
        for (size_t i = 0; i < 2 * size; ++i) {
            const float sum = kept[i] + from[i];
            kept[i] = std::abs(sum) < loudest ? sum : 0;
        }
        if (!was_holding)
            out = std::copy_n(place, size, out);
        samples += size, count -= size;
        if ((state.filled += size) % state.hop == 0)
            state.finish_hop();
        if (was_holding && !state.is_holding())
            out = std::copy_n(state.block.data(), state.filled, out);
    }
}

std::vector<double> ToneCanceller::frequencies() const
{
    std::vector<double> found;
    for (const Tone& tone : d_state->tones)
        if (tone.is_certain())
            found.push_back(std::remainder(tone.step() / (2 * M_PI * double(d_state->hop)), 1));
    return found;
}

void blank_impulses(cfloat* windows, size_t count, size_t length, size_t pitch)
{
    // Once there is an impulse, its skirts go too. A sample of the signal passes this once in 3000.
    constexpr float skirt = 8;
    const auto window = [=](size_t row) {
        return Eigen::Map<Eigen::ArrayXcf>(windows + row * pitch, length);
    };
    for (size_t row = 0; row < count; ++row) {
        auto samples = window(row);
        if (!(samples.abs2().maxCoeff() * float(length) > outlier * energy(samples.data(), length)))
            continue;
        Eigen::ArrayXf powers = samples.abs2();
        size_t peak, alike = 0;
        powers.maxCoeff(&peak);
        std::nth_element(powers.begin(), powers.begin() + length / 2, powers.end());
        const float limit = skirt * powers[length / 2] / float(M_LN2);
        // A peak at one place in most symbols is the signal's own, from a biased perturbation.
        for (size_t other = 0; other < count; ++other)
            alike += std::norm(window(other)[peak]) > limit;
        if (alike < std::max<size_t>(2, (count + 1) / 2))
            samples = (samples.abs2() > limit).select(cfloat(), samples);
    }
}

} // namespace gr::cop_precoding

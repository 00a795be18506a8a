// SPDX-License-Identifier: GPL-3.0-or-later
// The SoapySDR driver "virtual": a radio that runs in real time. docs/radios.md describes it.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <cstdlib>
#include <memory>

#include "receiver.h"
#include "transmitter.h"

namespace virtual_radio
{
namespace
{

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

double number(const Kwargs& args, const std::string& key, double fallback)
{
    if (!args.count(key))
        return fallback;
    char* end = nullptr;
    const char* text = args.at(key).c_str();
    const double value = std::strtod(text, &end);
    if (end == text || *end || !std::isfinite(value))
        throw std::runtime_error("the virtual radio's " + key + "=" + text + " is not a number");
    return value;
}

std::string air_path()
{
    if (const char* path = std::getenv("COP_VIRTUAL_AIR"))
        return path;
    throw std::runtime_error("the virtual radio runs only under scripts/virtual-radio");
}

/// Its channels share one tuning and one gain in each direction.
class Radio : public SoapySDR::Device
{
public:
    explicit Radio(const Kwargs& args)
        : air_(air_path()), seed_(static_cast<unsigned>(std::abs(number(args, "serial", 0)))),
          error_(1e-6 * number(args, "ppm", 0)),
          overflow_seconds_(number(args, "overflow", INFINITY))
    {
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int way) const override { return way == SOAPY_SDR_TX ? antennas : 1; }
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }

    Names listClockSources() const override { return {"internal", "external"}; }
    std::string getClockSource() const override { return reference_; }
    void setClockSource(const std::string& source) override { reference_ = source; }

    bool hasHardwareTime(const std::string&) const override { return true; }
    long long getHardwareTime(const std::string& what) const override
    {
        return nanoseconds(what == "PPS" ? std::floor(true_time()) : true_time());
    }
    void setHardwareTime(long long time_ns, const std::string& what) override
    {
        epoch_ = (what == "PPS" ? std::ceil(true_time()) : true_time()) - 1e-9 * time_ns;
    }

    RangeList getSampleRateRange(int, size_t) const override { return {Range(1e5, 16e6)}; }
    double getSampleRate(int way, size_t) const override { return tunings_[way].rate; }
    void setSampleRate(int way, size_t, double rate) override
    {
        tunings_[way].rate = std::clamp(rate, 1e5, 16e6);
    }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int way, size_t, const std::string&) const override
    {
        return {0, way == SOAPY_SDR_TX ? 89.75 : 76};
    }
    double getGain(int way, size_t, const std::string&) const override
    {
        return tunings_[way].gain_db;
    }
    void setGain(int way, size_t, const std::string&, double db) override
    {
        tunings_[way].gain_db = db;
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override
    {
        return {name == "RF" ? Range(70e6, 6e9) : Range(-16e6, 16e6)};
    }
    double getFrequency(int way, size_t, const std::string& name) const override
    {
        return (name == "RF" ? lo_ : shift_)[way];
    }
    void setFrequency(int way, size_t, const std::string& name, double hertz,
                      const Kwargs&) override
    {
        (name == "RF" ? lo_ : shift_)[way] = hertz;
        // With UHD's signs.
        tunings_[way].frequency = lo_[way] + (way == SOAPY_SDR_TX ? shift_[way] : -shift_[way]);
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(Stream*) const override { return Transmitter::packet; }

    Stream* setupStream(int way, const std::string& format, const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        const auto is_absent = [&](size_t channel) { return channel >= getNumChannels(way); };
        if (format != SOAPY_SDR_CF32 || std::any_of(channels.begin(), channels.end(), is_absent))
            throw std::runtime_error("the virtual radio sends two streams of CF32, and takes one");
        if (way == SOAPY_SDR_TX)
            transmitter_.emplace(air_, channels.empty() ? std::vector<size_t>{0} : channels);
        return reinterpret_cast<Stream*>(&tunings_[way]);
    }

    int activateStream(Stream* stream, int, long long, size_t) override
    {
        if (stream == reinterpret_cast<Stream*>(&tunings_[SOAPY_SDR_RX])) {
            const double error = reference_ == "external" ? 0 : error_;
            receiver_.emplace(air_, tunings_[SOAPY_SDR_RX], seed_, error, overflow_seconds_);
            receiver_->start();
        }
        return 0;
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        if (!receiver_)
            return SOAPY_SDR_STREAM_ERROR;
        double time = 0;
        const int read = receiver_->read(static_cast<Sample*>(buffers[0]), count, time, timeout_us);
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = nanoseconds(time);
        return read;
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override
    {
        air_.transmitter() = tunings_[SOAPY_SDR_TX];
        const auto time =
            flags & SOAPY_SDR_HAS_TIME ? std::optional(epoch_ + 1e-9 * time_ns) : std::nullopt;
        return transmitter_->write(reinterpret_cast<const Sample* const*>(buffers), count, time,
                                   flags & SOAPY_SDR_END_BURST, timeout_us);
    }

    int readStreamStatus(Stream*, size_t& channel_mask, int& flags, long long&,
                         long timeout_us) override
    {
        channel_mask = 1;
        flags = 0;
        return transmitter_ ? transmitter_->event(timeout_us) : SOAPY_SDR_NOT_SUPPORTED;
    }

private:
    long long nanoseconds(double time) const { return std::llround(1e9 * (time - epoch_)); }

    Air air_;
    const unsigned seed_;
    const double error_, overflow_seconds_;
    std::string reference_ = "internal";
    std::atomic<double> epoch_ = true_time();
    /// Each is indexed by SOAPY_SDR_TX or SOAPY_SDR_RX.
    Tuning tunings_[2] = {{1e6, 0, 0}, {1e6, 0, 0}};
    double lo_[2] = {}, shift_[2] = {};
    std::optional<Transmitter> transmitter_;
    std::optional<Receiver> receiver_;
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    return {args};
}

SoapySDR::Device* make(const Kwargs& args)
{
    return new Radio(args);
}

const SoapySDR::Registry registry("virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace virtual_radio

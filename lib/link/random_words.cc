// SPDX-License-Identifier: GPL-3.0-or-later
// NumPy's own generator takes microseconds to jump, which is more than a small draw costs.
#include <gnuradio/cop_precoding/link.h>

namespace gr::cop_precoding
{
namespace
{

using Wide = unsigned __int128;

constexpr Wide wide(uint64_t high, uint64_t low)
{
    return Wide(high) << 64 | low;
}

constexpr uint64_t multiplier = 0xDA942042E4DD58B5;
constexpr Wide jump = wide(0x9E3779B97F4A7C15, 0xF39CC0605CEDC835);

/// Some steps of the generator, which together are still one multiplication and one addition.
struct Steps {
    Wide factor, addend;

    Wide operator()(Wide state) const { return state * factor + addend; }

    Steps repeated(Wide times) const
    {
        Steps total{1, 0};
        for (Steps power = *this; times; times >>= 1) {
            if (times & 1)
                total = {total.factor * power.factor, power(total.addend)};
            power = {power.factor * power.factor, power(power.addend)};
        }
        return total;
    }
};

uint64_t word_of(Wide state)
{
    auto high = uint64_t(state >> 64);
    high = (high ^ high >> 32) * multiplier;
    return (high ^ high >> 48) * (uint64_t(state) | 1);
}

} // namespace

void random_words(RandomState start, uint64_t first, size_t count, uint64_t skip, size_t length,
                  uint64_t* out)
{
    const Steps step{multiplier, wide(start.increment[0], start.increment[1])};
    const Steps next_draw = step.repeated(jump);
    Wide origin = step.repeated(first * jump + skip)(wide(start.state[0], start.state[1]));
    for (size_t draw = 0; draw < count; ++draw, origin = next_draw(origin)) {
        Wide state = origin;
        for (size_t i = 0; i < length; ++i, state = state * multiplier + step.addend)
            *out++ = word_of(state);
    }
}

} // namespace gr::cop_precoding

#include "wr_wheel.h"

#include "wr_geometry.h"

/* The gains are shares of the motor's own range, and suit one that takes 0.05 to 0.3 s to respond. */
#define SPEED_GAIN 1.5f
#define CATCH_UP_PER_S 15.0f
#define SMOOTHING_S 0.02f /* one update sees only a few counts */
#define STRAINING_POWER 0.9f
#define STALLED_SHARE 0.25f
#define BLOCKED_S 0.3f

void wr_wheel_regulate(wr_wheel *wheel, const wr_motor *motor, float wanted_mps, float rolled_m, float seconds) {
    wheel->speed_mps += (rolled_m - wheel->speed_mps * seconds) / (SMOOTHING_S + seconds);
    float asked_mps = wanted_mps + SPEED_GAIN * (wanted_mps - wheel->speed_mps) + CATCH_UP_PER_S * wheel->behind_m;
    float power = asked_mps / motor->full_power_mps * (1 - motor->least_power);
    if (wanted_mps != 0) power += wanted_mps > 0 ? motor->least_power : -motor->least_power;
    wheel->power = wr_limit(power, 1);

    /* What full power cannot make up is forgotten, or the wheel would race once it is free. */
    float lost_m = wanted_mps * seconds - rolled_m;
    if (wheel->power == power || lost_m * power < 0) wheel->behind_m += lost_m;

    bool stalled = fabsf(power) > STRAINING_POWER && fabsf(wheel->speed_mps) <= STALLED_SHARE * fabsf(wanted_mps);
    wheel->stalled_s = stalled ? wheel->stalled_s + seconds : 0;
}

void wr_wheel_release(wr_wheel *wheel) { *wheel = (wr_wheel){0, 0, 0, 0}; }

bool wr_wheel_blocked(const wr_wheel *wheel) { return wheel->stalled_s > BLOCKED_S; }

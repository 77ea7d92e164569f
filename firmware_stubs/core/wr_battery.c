#include "wr_battery.h"

#define SMOOTHING_S 10.0f

static float full_v(const wr_battery *battery) { return battery->curve_v[WR_CURVE_POINTS - 1]; }

/* The charger holds its voltage, which then says only where the battery is heading. */
static bool is_topping(const wr_battery *battery, float measured_v, wr_load load) {
    return load.charging && measured_v >= full_v(battery);
}

static float below_full_v(const wr_battery *battery, float measured_v, wr_load load) {
    float below_v = full_v(battery) - measured_v;
    if (is_topping(battery, measured_v, load)) return below_v;
    if (load.charging) below_v += battery->charging_rise_v;
    return below_v - load.motor_power * battery->driving_sag_v - (load.rf_on ? battery->rf_sag_v : 0);
}

void wr_gauge_begin(wr_gauge *gauge, const wr_battery *battery, float measured_v, wr_load load) {
    gauge->below_full_v = below_full_v(battery, measured_v, load);
}

void wr_gauge_update(wr_gauge *gauge, const wr_battery *battery, float measured_v, wr_load load, float seconds) {
    float lag_s = is_topping(battery, measured_v, load) ? battery->topping_s : SMOOTHING_S;
    gauge->below_full_v += (below_full_v(battery, measured_v, load) - gauge->below_full_v) * seconds / (lag_s + seconds);
}

float wr_gauge_share(const wr_gauge *gauge, const wr_battery *battery) {
    const float *curve_v = battery->curve_v;
    float resting_v = full_v(battery) - gauge->below_full_v;
    if (!(resting_v > curve_v[0])) return 0;
    for (int i = 1; i < WR_CURVE_POINTS; i++) {
        if (resting_v >= curve_v[i]) continue;
        return ((float)i - (curve_v[i] - resting_v) / (curve_v[i] - curve_v[i - 1])) / (WR_CURVE_POINTS - 1);
    }
    return 1;
}

/* A battery's level from its voltage, less what its load or its charger does to that. */
#ifndef WR_BATTERY_H
#define WR_BATTERY_H

#include <stdbool.h>

#define WR_CURVE_POINTS 5

typedef struct {
    /* At rest, and rising: empty, a quarter, half, three quarters and full. Full must be below what the charger holds. */
    float curve_v[WR_CURVE_POINTS];
    float driving_sag_v, rf_sag_v; /* with both motors at full power; with RF on */
    float charging_rise_v;
    float topping_s; /* in which the charger's current falls to a third, once it holds its voltage */
} wr_battery;

typedef struct {
    float below_full_v; /* at rest. Counted from full, so that a float keeps the tiny steps of topping up */
} wr_gauge;

typedef struct {
    float motor_power; /* the mean of both, from 0 to 1 */
    bool rf_on, charging;
} wr_load;

void wr_gauge_begin(wr_gauge *gauge, const wr_battery *battery, float measured_v, wr_load load);
void wr_gauge_update(wr_gauge *gauge, const wr_battery *battery, float measured_v, wr_load load, float seconds);
/* From 0 to 1. */
float wr_gauge_share(const wr_gauge *gauge, const wr_battery *battery);

#endif

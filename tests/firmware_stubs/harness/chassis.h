/* The true rover: motors, wheels, encoders, gyro, battery and dock. The firmware learns of it only through pins.
 * As it starts it is ideal. A test gives it its flaws by name. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FULL_POWER_MPS 0.5
#define M_PER_COUNT 0.000273
#define DEG_PER_RAD 57.29577951308232
#define CONTACT_HALF_LENGTH_M 0.025
#define CONTACT_HALF_WIDTH_M 0.05
#define CONTACT_DEG 15
#define BATTERY_J 100000
#define CHARGER_V 12.6
#define BATTERY_OHMS 0.15

typedef struct {
    double power;      /* from the driver, -1 to 1 */
    double size;       /* its true diameter over the one that the firmware assumes */
    double strength;   /* of its motor, likewise */
    double jammed;
    double shaft_mps, shaft_m; /* as a wheel of the assumed diameter would roll */
} wheel;

static wheel left = {0, 1, 1, 0, 0, 0}, right = {0, 1, 1, 0, 0, 0};
static double x, y, heading_deg, servo_deg, rf, speed_mps, turn_deg_per_s;
static double track_m = 0.15, lag_s, dead_band, slip;
static double gyro, gyro_gain = 1, gyro_offset, gyro_noise, gyro_wander;
static double charge = 1, charger_w = 20, dock_x, dock_y, battery_v = 12.6, noise_v;
static double seed = 1;

static const struct {
    const char *name;
    double *value;
} SETTINGS[] = {
    {"x", &x}, {"y", &y}, {"heading_deg", &heading_deg}, {"seed", &seed},
    {"left_size", &left.size}, {"left_strength", &left.strength},
    {"left_jammed", &left.jammed}, {"right_jammed", &right.jammed},
    {"track_m", &track_m}, {"lag_s", &lag_s}, {"dead_band", &dead_band}, {"slip", &slip},
    {"gyro", &gyro}, {"gyro_gain", &gyro_gain}, {"gyro_offset", &gyro_offset},
    {"gyro_noise", &gyro_noise}, {"gyro_wander", &gyro_wander},
    {"charge", &charge}, {"charger_w", &charger_w}, {"noise_v", &noise_v}, {"dock_x", &dock_x}, {"dock_y", &dock_y},
};

/* Takes `name=value`. */
static inline void set(const char *setting) {
    size_t length = strcspn(setting, "=");
    for (size_t i = 0; i < sizeof SETTINGS / sizeof *SETTINGS; i++) {
        if (strlen(SETTINGS[i].name) != length || strncmp(SETTINGS[i].name, setting, length)) continue;
        *SETTINGS[i].value = atof(setting + length + 1);
        return;
    }
    fprintf(stderr, "no setting %s\n", setting);
    exit(2);
}

/* Near enough to a standard normal. */
static inline double noise(void) {
    static uint64_t state;
    double sum = -2;
    for (int i = 0; i < 4; i++) {
        state = state * 6364136223846793005u + 2 * (uint64_t)seed + 1;
        sum += (double)(state >> 40) / (1 << 24);
    }
    return sum * sqrt(3);
}

/* The contact senses the charger's voltage, so a dead charger gives none. */
static inline int has_contact(void) {
    return charger_w > 0 && fabs(x - dock_x) < CONTACT_HALF_LENGTH_M && fabs(y - dock_y) < CONTACT_HALF_WIDTH_M &&
           fabs(remainder(heading_deg, 360)) < CONTACT_DEG;
}

/* Channel A is bit 0 and B is bit 1. A leads as the wheel rolls forwards. */
static inline int encoder(const wheel *which) {
    static const int QUADRATURE[] = {0, 1, 3, 2};
    return QUADRATURE[(uint64_t)(int64_t)floor(which->shaft_m / M_PER_COUNT * 2 + 0.5) & 3];
}

static inline double read_gyro(void) { return turn_deg_per_s * gyro_gain + gyro_offset + gyro_noise * noise(); }

static inline double read_battery(void) { return battery_v + noise_v * noise(); }

/* A DC motor against dry friction, which takes `dead_band` of full power. Returns the way over the ground. */
static inline double spin(wheel *which, double seconds) {
    double was_mps = which->shaft_mps, drive = which->power * which->strength;
    double friction = was_mps != 0 ? copysign(dead_band, was_mps) : fmax(-dead_band, fmin(drive, dead_band));
    double steady_mps = (drive - friction) / (1 - dead_band) * FULL_POWER_MPS;
    which->shaft_mps += (steady_mps - was_mps) * seconds / (lag_s + seconds);
    if (which->jammed || (dead_band > 0 && which->shaft_mps * was_mps < 0)) which->shaft_mps = 0;
    double shaft_m = which->shaft_mps * seconds;
    which->shaft_m += shaft_m;
    /* `slip` is the scatter after a metre, which the encoder does not see. */
    return shaft_m * which->size + (slip > 0 ? slip * sqrt(fabs(shaft_m)) * noise() : 0);
}

/* Three Li-ion cells. Their curve is finer than the firmware's, and not quite the same. */
static inline void use_battery(double seconds) {
    static const double RESTING_V[] = {10.1, 10.8, 11.05, 11.2, 11.3, 11.42, 11.58, 11.78, 12.0, 12.28, 12.6, 12.6};
    double draw_w = 0.5 + 5 * rf + 4 * (fabs(left.power) + fabs(right.power));
    int tenth = (int)(charge * 10);
    double resting_v = RESTING_V[tenth] + (charge * 10 - tenth) * (RESTING_V[tenth + 1] - RESTING_V[tenth]);
    if (has_contact()) draw_w = fmax(draw_w - charger_w, (resting_v - CHARGER_V) / BATTERY_OHMS * resting_v);
    charge = fmax(0, fmin(charge - draw_w * seconds / BATTERY_J, 1));
    battery_v = resting_v - draw_w / resting_v * BATTERY_OHMS;
}

static inline void roll(double seconds) {
    double left_m = spin(&left, seconds), right_m = spin(&right, seconds), forward_m = (left_m + right_m) / 2;
    double turn_deg = (right_m - left_m) / track_m * DEG_PER_RAD;
    heading_deg += turn_deg;
    x += forward_m * cos(heading_deg / DEG_PER_RAD);
    y += forward_m * sin(heading_deg / DEG_PER_RAD);
    speed_mps = (left.shaft_mps * left.size + right.shaft_mps * right.size) / 2;
    /* The gyro's own filter, of 20 Hz. */
    turn_deg_per_s += (turn_deg - turn_deg_per_s * seconds) / (0.008 + seconds);
    if (gyro_wander > 0) gyro_offset += gyro_wander * sqrt(seconds) * noise();
    use_battery(seconds);
}

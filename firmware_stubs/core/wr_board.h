/* What you provide: a description of the robot, and the hooks. No hook may wait. */
#ifndef WR_BOARD_H
#define WR_BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* Whole millimetres, because a float cannot tell them apart across a large site. */
typedef struct {
    int32_t x_mm, y_mm;
} wr_point;

typedef struct {
    wr_point at;
    float heading_deg; /* counter-clockwise from the site's +x */
} wr_pose;

typedef struct {
    float max_speed_mps;   /* leave the wheels some speed beyond it, to steer with */
    float track_m;         /* between the wheels */
    float turn_deg_per_s;
    float servo_deg_per_s; /* no faster than the servo really is; 0 for an antenna fixed facing forwards */
    float full_j;          /* `dock` is done at this level */
    wr_point dock;
    bool transmits_moving;
} wr_config;

/* What a board may add with `wr_extend`. Leave at 0 whatever it lacks. */
typedef struct {
    void (*locate)(wr_point at, float heading_deg); /* the heading is NAN if the fix has none */
    bool (*located)(void);
    bool (*contact)(void); /* with the dock's charger. When it closes, the pose must become the dock's */
    bool (*blocked)(void); /* a driven wheel does not turn */
    float brake_mps2;      /* how hard to slow down before a halt */
    float servo_limit_deg; /* to each side, for a servo that turns less than a whole circle */
    bool reverses;
} wr_extras;

/* Send one whole frame. */
void wr_board_write(const char *line, uint8_t length);
void wr_board_motors(float left_mps, float right_mps);
wr_pose wr_board_pose(void);
/* From -180 to 180, counter-clockwise from straight ahead. */
void wr_board_servo(float angle_deg);
/* `target` is the sensor's row for a contact charger, or else 0. */
void wr_board_rf(bool on, int32_t target);
/* `docked` holds while the robot stands at its dock and waits to be full. */
float wr_board_battery_j(bool docked);

#endif

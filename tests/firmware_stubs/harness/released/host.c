/* A board as version 0.1 had users write it, on this computer. Keep its use of the core as it is.
 * Arguments: the clock at the start, the servo's rate, whether it transmits while
 * moving, the share of its speed that the left wheel delivers, and the joules in the battery. */
#include <stdlib.h>

#include "../lockstep.h"
#include "wattrover.h"

static wr_robot robot;
static uint32_t now_ms;
static double left_share, battery_j;

void wr_board_write(const char *line, uint8_t length) {
    while (length--) printf("%02x", *line++);
}

void wr_board_motors(float left_mps, float right_mps) {
    left.power = left_mps * left_share / FULL_POWER_MPS;
    right.power = right_mps / FULL_POWER_MPS;
}

wr_pose wr_board_pose(void) {
    wr_point at = {(int32_t)lround(x * 1000), (int32_t)lround(y * 1000)};
    return (wr_pose){at, (float)heading_deg};
}

void wr_board_servo(float angle_deg) { servo_deg = angle_deg; }

void wr_board_rf(bool on, int32_t target) {
    (void)target;
    rf = on;
}

float wr_board_battery_j(bool docked) {
    if (docked) battery_j += 1;
    return (float)battery_j;
}

static void send_to_robot(uint8_t byte) { wr_receive(&robot, byte, now_ms); }

static void run_robot(long milliseconds) {
    while (milliseconds--) {
        roll(0.001);
        battery_j -= rf * 0.005;
        wr_poll(&robot, ++now_ms);
    }
}

int main(int count, char **words) {
    if (count != 6) return 2;
    wr_config config = {0.3f, 0.15f, 90, (float)atof(words[2]), 100, {0, 0}, atoi(words[3])};
    now_ms = (uint32_t)atoll(words[1]);
    left_share = atof(words[4]);
    battery_j = atof(words[5]);
    wr_begin(&robot, &config, now_ms);
    return serve();
}

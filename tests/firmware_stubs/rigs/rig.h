/* A robot on a bench, in lockstep. Each line in, `MILLISECONDS JAMMED :HEX`, sends bytes and lets time pass.
 * Each line out, `:HEX X Y HEADING ANTENNA RF SPEED STACK`, has the answer and what the outputs really did. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define TRACK_M 0.15
#define DEG_PER_RAD 57.29577951308232

static struct {
    double x, y, heading_rad, servo_deg, left_mps, right_mps;
    int rf, jammed, stack_bytes;
} truth;

static void rig_send(uint8_t byte);
static void rig_run(long milliseconds);

static void roll(double seconds) {
    if (truth.jammed) return;
    double forward_m = (truth.left_mps + truth.right_mps) / 2 * seconds;
    truth.heading_rad += (truth.right_mps - truth.left_mps) / TRACK_M * seconds;
    truth.x += forward_m * cos(truth.heading_rad);
    truth.y += forward_m * sin(truth.heading_rad);
}

static int serve(void) {
    static char hex[1 << 16];
    long milliseconds;
    while (scanf("%ld %d %65535s", &milliseconds, &truth.jammed, hex) == 3) {
        unsigned byte;
        printf(":");
        for (char *at = hex + 1; *at && sscanf(at, "%2x", &byte) == 1; at += 2) rig_send((uint8_t)byte);
        rig_run(milliseconds);
        double heading_deg = truth.heading_rad * DEG_PER_RAD;
        printf(" %f %f %f %f %d %f %d\n", truth.x, truth.y, heading_deg, heading_deg + truth.servo_deg, truth.rf,
               (truth.left_mps + truth.right_mps) / 2, truth.stack_bytes);
        fflush(stdout);
    }
    return 0;
}

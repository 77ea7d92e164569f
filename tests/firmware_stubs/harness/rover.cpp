// The sketches' hooks and the core on this computer, where sanitizers watch and many metres cost little.
// Arguments: the servo's rate and limit, and settings of the chassis.
#include <wr_rover.h>

#include "lockstep.h"

enum { RF_PIN, CONTACT_PIN, LEFT_PWM_PIN, LEFT_REVERSE_PIN, RIGHT_PWM_PIN, RIGHT_REVERSE_PIN };
enum { LEFT_A_PIN = 6, LEFT_B_PIN, RIGHT_A_PIN, RIGHT_B_PIN };
static wr_config CONFIG = {0.3f, 0.15f, 90, 180, 100000, {0, 0}, true};
static const wr_rover_config ROVER = {
    0.000273f, 0.000273f, {0.5f, 0.12f}, 0.6f, 0, 10, {0.03f, 0.15f},
    {{10.2f, 11.1f, 11.4f, 11.85f, 12.5f}, 0.1f, 0.06f, 0.25f, 400},
};
static float SERVO_LIMIT_DEG;
static wr_robot robot;
static uint32_t now_ms = -1000;  // soon to wrap
static uint8_t duties[6];

static uint32_t millis() { return now_ms; }
static void set_pwm(uint8_t pin, uint8_t duty) { duties[pin] = duty; }
static float read_battery_v() { return read_battery(); }
static float read_gyro_deg_per_s() { return gyro ? read_gyro() : NAN; }

#include <wr_encoder_rover.h>

void wr_board_write(const char *line, uint8_t length) {
    while (length--) printf("%02x", *line++);
}

void wr_board_servo(float angle_deg) { servo_deg = fmax(-SERVO_LIMIT_DEG, fmin(angle_deg, SERVO_LIMIT_DEG)); }

static void send_to_robot(uint8_t byte) { wr_receive(&robot, byte, now_ms); }

static void set_inputs() {
    drive_encoder(LEFT_A_PIN, LEFT_B_PIN, encoder(&left));
    drive_encoder(RIGHT_A_PIN, RIGHT_B_PIN, encoder(&right));
    drive_pin(CONTACT_PIN, has_contact());
}

static void run_robot(long milliseconds) {
    while (milliseconds--) {
        for (int step = 0; step < 5; step++) {
            roll(0.0002);
            set_inputs();
        }
        now_ms++;
        poll_rover(&robot);
        left.power = duties[LEFT_PWM_PIN] / (pins[LEFT_REVERSE_PIN].level ? -255.0 : 255.0);
        right.power = duties[RIGHT_PWM_PIN] / (pins[RIGHT_REVERSE_PIN].level ? -255.0 : 255.0);
        rf = pins[RF_PIN].level;
    }
}

int main(int count, char **words) {
    if (count < 3) return 2;
    CONFIG.servo_deg_per_s = atof(words[1]);
    SERVO_LIMIT_DEG = atof(words[2]);
    for (int i = 3; i < count; i++) set(words[i]);
    roll(0.0002);
    set_inputs();
    begin_rover(&robot);
    return serve();
}

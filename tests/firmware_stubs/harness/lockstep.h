/* A robot on a bench, in lockstep. Each line in, `MILLISECONDS :HEX`, sends bytes and lets time pass, and `NAME=VALUE`
 * changes the chassis. Each line out, `:HEX X Y HEADING ANTENNA RF SPEED POWER CONTACT BATTERY STACK`, has the answer
 * and what really happened. */
#include "chassis.h"

static int stack_bytes;

static void send_to_robot(uint8_t byte);
static void run_robot(long milliseconds);

static int serve(void) {
    static char hex[1 << 16];
    char word[64];
    while (scanf("%63s", word) == 1) {
        unsigned byte;
        if (strchr(word, '=')) {
            set(word);
            continue;
        }
        if (scanf("%65535s", hex) != 1) return 2;
        printf(":");
        for (char *at = hex + 1; *at && sscanf(at, "%2x", &byte) == 1; at += 2) send_to_robot((uint8_t)byte);
        run_robot(atol(word));
        printf(" %f %f %f %f %f %f %f %d %f %d\n", x, y, heading_deg, heading_deg + servo_deg, rf, speed_mps,
               fmax(fabs(left.power), fabs(right.power)), has_contact(), charge * BATTERY_J, stack_bytes);
        fflush(stdout);
    }
    return 0;
}

/* An ELF on simavr's ATmega328P, wired as robot_uno.ino expects. Arguments: the file, and where its data ends. */
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdlib.h>
#include <unistd.h>

#include "rig.h"

enum { PORTB = 0x25, PORTD = 0x2B, TCCR0A = 0x44, OCR0A = 0x47, OCR0B = 0x48, OCR1A = 0x88 };
#define HERTZ 16000000
#define SAMPLE_CYCLES 400
#define FULL_PWM_MPS 0.5
#define PAINT 0xA5

static avr_t *avr;
static uint8_t pending[1 << 16];
static uint16_t taken, given;
static int uart_full, data_end;

static avr_irq_t *uart(int which) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which); }
static void on_output(avr_irq_t *irq, uint32_t byte, void *unused) { printf("%02x", byte & 0xFF); }
static void on_xon(avr_irq_t *irq, uint32_t value, void *unused) { uart_full = 0; }
static void on_xoff(avr_irq_t *irq, uint32_t value, void *unused) { uart_full = value; }
static void never_wait(avr_t *chip, avr_cycle_count_t cycles) {}
static void rig_send(uint8_t byte) { pending[given++] = byte; }

static double wheel_mps(int pwm_connected, int compare, int pwm_pin, int reverse_pin) {
    uint8_t port = avr->data[PORTD];
    double duty = avr->data[TCCR0A] & pwm_connected ? avr->data[compare] / 255.0 : port >> pwm_pin & 1;
    return duty * FULL_PWM_MPS * (port >> reverse_pin & 1 ? -1 : 1);
}

static void rig_run(long milliseconds) {
    static avr_cycle_count_t until;
    for (until += milliseconds * (HERTZ / 1000); avr->cycle < until;) {
        avr_cycle_count_t from = avr->cycle;
        while (taken != given && !uart_full) avr_raise_irq(uart(UART_IRQ_INPUT), pending[taken++]);
        do {
            int state = avr_run(avr);
            if (state == cpu_Done || state == cpu_Crashed) exit(1);
        } while (avr->cycle < from + SAMPLE_CYCLES);
        roll((double)(avr->cycle - from) / HERTZ);
        truth.left_mps = wheel_mps(0x20, OCR0B, 5, 4);
        truth.right_mps = wheel_mps(0x80, OCR0A, 6, 7);
    }
    truth.rf = avr->data[PORTB] & 1;
    truth.servo_deg = ((avr->data[OCR1A] | avr->data[OCR1A + 1] << 8) / 2.0 - 1500) * 0.36;
    int lowest = data_end;
    while (avr->data[lowest] == PAINT) lowest++;
    truth.stack_bytes = avr->ramend + 1 - lowest;
}

int main(int count, char **words) {
    static elf_firmware_t firmware;
    uint32_t flags = 0;
    int answers = dup(1);
    dup2(2, 1); /* simavr talks while it loads */
    if (count != 3 || elf_read_firmware(words[1], &firmware)) return 2;
    firmware.frequency = HERTZ;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->log = LOG_NONE;
    fflush(stdout);
    dup2(answers, 1);
    avr->sleep = never_wait;
    data_end = atoi(words[2]);
    memset(avr->data + data_end, PAINT, avr->ramend + 1 - data_end);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_output, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_xon, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_xoff, NULL);
    rig_run(5);
    return serve();
}

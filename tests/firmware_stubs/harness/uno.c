/* An ELF on simavr's ATmega328P, wired as robot_uno.ino expects.
 * Arguments: the file, where its data ends, and settings of the chassis. */
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdlib.h>
#include <unistd.h>

#include "lockstep.h"
#include "twi.h"

enum { PINB = 0x23, PORTB = 0x25, PIND = 0x29, PORTD = 0x2B, TCCR0A = 0x44, OCR0A = 0x47, OCR0B = 0x48, OCR1A = 0x88 };
#define HERTZ 16000000
#define STEP_CYCLES 1600 /* a third of the shortest time between two encoder edges */
#define DIVIDER 3
#define BOOT_MS 105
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
static void send_to_robot(uint8_t byte) { pending[given++] = byte; }

static double power(int pwm_connected, int compare, int pwm_pin, int reverse_pin) {
    uint8_t port = avr->data[PORTD];
    double duty = avr->data[TCCR0A] & pwm_connected ? avr->data[compare] / 255.0 : port >> pwm_pin & 1;
    return port >> reverse_pin & 1 ? -duty : duty;
}

/* The level is also declared external, or simavr lets the pull-ups win at each write to the port. */
static void drive_pins(char port, uint8_t mask, uint8_t levels) {
    if (!((avr->data[port == 'B' ? PINB : PIND] ^ levels) & mask) && avr->cycle > 2 * STEP_CYCLES) return;
    avr_ioport_external_t external = {.name = port, .mask = mask, .value = levels};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), &external);
    for (int pin = 0; pin < 8; pin++) {
        if (mask >> pin & 1) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), pin), levels >> pin & 1);
    }
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), read_battery() / DIVIDER * 1000);
}

static avr_cycle_count_t on_step(avr_t *chip, avr_cycle_count_t when, void *unused) {
    while (taken != given && !uart_full) avr_raise_irq(uart(UART_IRQ_INPUT), pending[taken++]);
    left.power = power(0x20, OCR0B, 5, 4);
    right.power = power(0x80, OCR0A, 6, 7);
    rf = avr->data[PORTB] & 1;
    roll((double)STEP_CYCLES / HERTZ);
    int left_pins = encoder(&left), right_pins = encoder(&right);
    drive_pins('B', 0x1C, (left_pins >> 1) << 2 | (right_pins >> 1) << 3 | has_contact() << 4);
    drive_pins('D', 0x0C, (left_pins & 1) << 2 | (right_pins & 1) << 3);
    return when + STEP_CYCLES;
}

static void run_robot(long milliseconds) {
    static avr_cycle_count_t until;
    for (until += milliseconds * (HERTZ / 1000); avr->cycle < until;) {
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) exit(1);
    }
    servo_deg = ((avr->data[OCR1A] | avr->data[OCR1A + 1] << 8) / 2.0 - 1500) * 0.36;
    int lowest = data_end;
    while (avr->data[lowest] == PAINT) lowest++;
    stack_bytes = avr->ramend + 1 - lowest;
}

int main(int count, char **words) {
    static elf_firmware_t firmware;
    uint32_t flags = 0;
    int answers = dup(1);
    dup2(2, 1); /* simavr talks while it loads */
    if (count < 3 || elf_read_firmware(words[1], &firmware)) return 2;
    for (int i = 3; i < count; i++) set(words[i]);
    firmware.frequency = HERTZ;
    firmware.vcc = firmware.avcc = firmware.aref = 5000;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->log = LOG_NONE;
    fflush(stdout);
    dup2(answers, 1);
    avr->sleep = never_wait;
    avr->run_cycle_limit = STEP_CYCLES; /* simavr still breaks off for each timer and interrupt */
    data_end = atoi(words[2]);
    memset(avr->data + data_end, PAINT, avr->ramend + 1 - data_end);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_output, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_xon, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_xoff, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);
    avr->io[AVR_DATA_TO_IO(TWCR)].w.c = on_twi_control;
    avr_cycle_timer_register(avr, STEP_CYCLES, on_step, NULL);
    run_robot(BOOT_MS);
    return serve();
}

# Builds the Uno sketch with Debian's gcc-avr, avr-libc and arduino-core-avr.
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
BUILD ?= build
SKETCH ?= robot_uno/robot_uno.ino
MOST_FLASH := 28000
MOST_RAM := 1700
# Set aside for the stack. The tests measure it in simavr, and fail if it takes more.
STACK := 350

CORE := $(ARDUINO)/cores/arduino
# The receive buffer holds a burst of steps that arrives while the robot is writing.
FLAGS := -mmcu=atmega328p -Os -mcall-prologues -mrelax -ffunction-sections -fdata-sections \
	-DF_CPU=16000000L -DARDUINO=10807 \
	-DSERIAL_RX_BUFFER_SIZE=192 -DSERIAL_TX_BUFFER_SIZE=32 -Icore -I$(CORE) -I$(ARDUINO)/variants/standard
CXX_FLAGS := $(FLAGS) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
WARNINGS := -Wall -Wextra -Werror
ARDUINO_PARTS := main HardwareSerial HardwareSerial0 Print abi hooks WInterrupts wiring wiring_analog wiring_digital
OBJECTS := $(patsubst core/%.c,$(BUILD)/%.o,$(wildcard core/*.c)) $(BUILD)/robot_uno.o \
	$(ARDUINO_PARTS:%=$(BUILD)/arduino_%.o)

.DELETE_ON_ERROR:

$(BUILD)/robot-uno.hex: $(BUILD)/robot-uno.elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/robot-uno.elf: $(OBJECTS)
	@avr-gcc $(FLAGS) -Wl,--gc-sections $^ -lm -o $@
	@avr-size $@ | awk 'NR == 2 { flash = $$1 + $$2; ram = $$2 + $$3 + $(STACK) } END { \
		print "flash " flash " of $(MOST_FLASH) bytes; RAM " ram " of $(MOST_RAM), with $(STACK) for the stack"; \
		exit !(flash && flash <= $(MOST_FLASH) && ram <= $(MOST_RAM)) }'

$(OBJECTS): Makefile $(wildcard core/*.h) | $(BUILD)

$(BUILD):
	@command -v avr-g++ >/dev/null && test -d $(CORE) || \
		{ echo "The AVR toolchain is missing: apt install gcc-avr avr-libc arduino-core-avr" >&2; exit 1; }
	@mkdir -p $@

$(BUILD)/%.o: core/%.c
	@avr-gcc $(FLAGS) -std=c99 $(WARNINGS) -c $< -o $@

$(BUILD)/robot_uno.o: $(SKETCH) $(wildcard $(dir $(SKETCH))*.h)
	@avr-g++ $(CXX_FLAGS) $(WARNINGS) -include Arduino.h -x c++ -c $< -o $@

$(BUILD)/arduino_%.o: $(CORE)/%.c
	@avr-gcc $(FLAGS) -c $< -o $@

$(BUILD)/arduino_%.o: $(CORE)/%.cpp
	@avr-g++ $(CXX_FLAGS) -c $< -o $@

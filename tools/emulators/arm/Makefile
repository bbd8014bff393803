# Run by build.sh, inside MicroPython's source tree.
CROSS_COMPILE = arm-linux-gnueabihf-
include ../../py/mkenv.mk
PROG = micropython
include $(TOP)/py/py.mk

CFLAGS += -I. -I$(TOP) -I$(BUILD) -std=gnu99 -O1 -mthumb -fno-strict-aliasing -DNDEBUG
LDFLAGS += -static -lm
SRC_C = main.c shared/runtime/gchelper_generic.c shared/runtime/sys_stdio_mphal.c shared/runtime/stdout_helpers.c
SRC_QSTR += $(SRC_C)
OBJ = $(PY_CORE_O) $(addprefix $(BUILD)/, $(SRC_C:.c=.o))

include $(TOP)/py/mkrules.mk

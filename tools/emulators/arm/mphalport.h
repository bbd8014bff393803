#include <errno.h>

#define MP_HAL_RETRY_SYSCALL(result, call, raise) { result = call; if (result == -1) { int err = errno; raise; } }

/*
 * Preloaded into a daemon, this answers i2c-dev's ioctls on a plain file, whose 256 bytes are a chip's registers.
 * Each still enters the kernel once, as the real one would.
 */
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static unsigned char *registers;

int ioctl(int fd, unsigned long request, void *argument)
{
	int result = syscall(SYS_ioctl, fd, request, argument);
	struct i2c_smbus_ioctl_data *transfer = argument;

	switch (request) {
	case I2C_FUNCS:
		*(unsigned long *)argument = I2C_FUNC_SMBUS_BYTE_DATA;
		registers = mmap(NULL, 256, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		return registers == MAP_FAILED ? -1 : 0;
	case I2C_SLAVE:
		return 0;
	case I2C_SMBUS:
		if (transfer->read_write == I2C_SMBUS_READ)
			transfer->data->byte = registers[transfer->command];
		else
			registers[transfer->command] = transfer->data->byte;
		return 0;
	default:
		return result;
	}
}

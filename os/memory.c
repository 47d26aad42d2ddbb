#include "os/memory.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#include "os/call.h"

static int map(void *hint, int fd, size_t size, int protection, int flags, void **address)
{
	void *mapped = mmap(hint, size, protection, flags, fd, 0);

	*address = mapped == MAP_FAILED ? NULL : mapped;
	return errno_if(*address == NULL);
}

static int protection_for(bool writable)
{
	return writable ? PROT_READ | PROT_WRITE : PROT_READ;
}

int os_map(int fd, size_t size, bool writable, void **address)
{
	return map(NULL, fd, size, protection_for(writable), MAP_SHARED, address);
}

int os_map_private(size_t size, void **address)
{
	return map(NULL, -1, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, address);
}

int os_map_private_aligned(size_t size, void **address)
{
	int error = os_map_private(size + LARGE_PAGE, address);

	if (error != 0)
		return error;
	char *room = *address;
	size_t skew = -(uintptr_t)room % LARGE_PAGE;

	if (skew != 0)
		munmap(room, skew);
	munmap(room + skew + size, LARGE_PAGE - skew);
	*address = room + skew;
	return 0;
}

/* The address is only a hint, since another thread may take the room that we have found. */
int os_map_aligned(int fd, size_t size, bool writable, void **address)
{
	void *room;
	int error = os_map_private(size + LARGE_PAGE, &room);

	if (error != 0)
		return error;
	char *hint = (char *)room + -(uintptr_t)room % LARGE_PAGE;

	munmap(room, size + LARGE_PAGE);
	return map(hint, fd, size, protection_for(writable), MAP_SHARED, address);
}

int os_commit(void *address, size_t size)
{
	size_t skew = (uintptr_t)address % os_page_size();

	return errno_if(mprotect((char *)address - skew, size + skew, PROT_READ | PROT_WRITE) != 0);
}

void os_unmap(void *address, size_t size)
{
	if (address != NULL)
		munmap(address, size);
}

size_t os_page_size(void)
{
	return (size_t)sysconf(_SC_PAGESIZE);
}

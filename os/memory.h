/* Mappings. One may reach past the end of its file, so that it need not move as the file grows. */
#ifndef OS_MEMORY_H
#define OS_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

enum { LARGE_PAGE = 2 << 20 };

int os_map(int fd, size_t size, bool writable, void **address);

/* The same, at a multiple of LARGE_PAGE if it can. */
int os_map_aligned(int fd, size_t size, bool writable, void **address);

/* Addresses only. os_commit() makes a part of them usable, and zero. */
int os_map_private(size_t size, void **address);
int os_map_private_aligned(size_t size, void **address);
int os_commit(void *address, size_t size);

void os_unmap(void *address, size_t size);
size_t os_page_size(void);

#endif

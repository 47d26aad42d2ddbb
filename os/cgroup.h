/* How much memory this process can have. */
#ifndef OS_CGROUP_H
#define OS_CGROUP_H

#include <stdint.h>

/*
 * Physical memory, or the lowest limit of the process's control group and its ancestors if that is
 * less. Swap does not count. A file that is absent or forbidden sets no limit.
 */
int os_usable_memory(uint64_t *bytes);

#endif

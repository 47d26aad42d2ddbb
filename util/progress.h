/* One line of progress on standard error, if that is a terminal and the work takes a while. */
#ifndef UTIL_PROGRESS_H
#define UTIL_PROGRESS_H

#include <stdint.h>

/* `label` may hold any bytes, and must last; NULL shows nothing. `total` is 0 if unknown. */
void progress_begin(const char *label, uint64_t total);

/* For work that prints as it goes: nothing is shown in the midst of that. */
void progress_begin_beside_output(const char *label, uint64_t total);

/* Cheap enough to call for every page. */
void progress_show(uint64_t done);

/* report() wipes the line too. The next progress_show() draws it again. */
void progress_wipe(void);

#endif

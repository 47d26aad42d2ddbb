/* Reading the counters. Nothing here takes a lock, and only a reset stores to the region. */
#ifndef MPOOL_INSPECT_TALLY_H
#define MPOOL_INSPECT_TALLY_H

#include "mpool/handles.h"
#include "os/error.h"

/* Checks the user's argument, and maps what has been added to the region. */
int inspect_enter_call(const char *call, wp_env *env);

static inline int inspect_enter_listing(const char *call, wp_env *env, bool has_visitor)
{
	return has_visitor ? inspect_enter_call(call, env)
	                   : FAILURE(EINVAL, "%s: `visit` is NULL", call);
}

/* The file whose page the frame holds, or 0. */
file_id frame_resident_file(const struct frame *frame);

/* Adds a frame that holds a page to the gauges among `values`, of which there are COUNTERS. */
void tally_frame(const struct class_view *view, const struct frame *frame, uint64_t *values);

void tally_file_events(const wp_env *env, unsigned index, uint64_t *values);

#endif

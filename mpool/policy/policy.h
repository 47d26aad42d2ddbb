/*
 * Which page goes next. docs/architecture.md gives the reasons for these rules.
 *
 * 1. Pages enter COOL, a queue with a target size, and move to HOT if they were used again by the
 *    time they reach its front. While COOL is below its target, HOT's clock hand gives the victim.
 * 2. Uses right after admission count as one.
 * 3. A page that returns soon enters HOT, if HOT's next victim has been idle for longer.
 * 4. A page that returns very soon moves the target in favour of the band that it left.
 * 5. Large values have a clock of their own, which gives the victim only while the rest is at its
 * floor.
 * 6. warmth.h says how long a page lasts under a hand.
 *
 * Everything is measured in bytes, so all size classes share the bands. All of it is hints.
 */
#ifndef MPOOL_POLICY_POLICY_H
#define MPOOL_POLICY_POLICY_H

#include "mpool/handles.h"

enum {
	HINT_FLAGS = WP_SCAN | WP_EVICT | WP_KEEP_HOT | WP_WIRE | WP_UNWIRE,
	PRIORITY_FLAGS = WP_PRIORITY_VERY_LOW | WP_PRIORITY_LOW | WP_PRIORITY_DEFAULT |
	                 WP_PRIORITY_HIGH | WP_PRIORITY_VERY_HIGH,
	POLICY_FLAGS = HINT_FLAGS | PRIORITY_FLAGS
};

/* A hint or a priority given later replaces the one given earlier. */
static inline unsigned policy_merge_flags(unsigned earlier, unsigned later)
{
	return ((later & HINT_FLAGS ? later : earlier) & HINT_FLAGS) |
	       ((later & PRIORITY_FLAGS ? later : earlier) & PRIORITY_FLAGS);
}

/* A page or a block that is coming in. `id` and `key` name its ghost. */
struct newcomer {
	const struct class_view *view;
	file_id id;
	uint64_t key;
	struct file_record *record; /* or NULL */
	enum priority priority;
	bool is_large;
};

static inline struct newcomer page_as_newcomer(const wp_file *file, uint64_t pgno)
{
	return (struct newcomer){&file->view,  file->id,       pgno,
	                         file->record, file->priority, file->is_large};
}

struct admission {
	enum band band;
	unsigned laps; /* of credit; see warmth.h */
};

/* Before a frame is found for the page. */
struct admission policy_note_miss(struct session *session, const struct newcomer *newcomer,
                                  unsigned flags);
void policy_admit(struct session *session, const struct newcomer *newcomer, struct frame *frame,
                  struct admission admission);

/* A page that is read ahead waits in COOL, unknown to the rules until its first use admits it. */
void policy_admit_unused(const wp_file *file, struct frame *frame);
void policy_admit_used(struct session *session, const struct newcomer *newcomer,
                       struct frame *frame, struct admission admission);

/* How many bytes of such pages the cache keeps at once. */
uint64_t policy_room_for_unused(const wp_env *env);

/* At the end of an access. Stores nothing that would stay the same. */
void policy_note_use(struct session *session, const struct class_view *view, struct frame *frame,
                     unsigned flags, bool was_miss);

/* A frame that has been taken out of its ring. It may be in any phase. */
struct candidate {
	const struct class_view *view;
	struct frame *frame;
	enum band band;
};

/* From one class, or with NULL from any. False if the rings are empty. */
bool policy_next_victim(struct session *session, const struct class_view *only,
                        struct candidate *candidate);

/* Visits, soonest first, the frames that stand between now and `share` percent being empty. */
void policy_visit_next_victims(const wp_env *env, unsigned share,
                               bool (*visit)(struct frame *, void *), void *context);

uint64_t policy_cool_target(const wp_env *env);

#endif

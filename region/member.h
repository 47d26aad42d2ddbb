/*
 * Processes, their threads' slots, and cleaning up after those that die.
 *
 * 1. A process locks the byte that its serial names before that serial appears anywhere, and holds
 *    the lock until it has left. So a serial whose byte is free is dead, for good.
 * 2. An entry or a slot is freed only when nothing in the region names it any more.
 * 3. One process at a time cleans up. Each of its steps can be repeated, so if it dies the next
 *    simply starts again.
 */
#ifndef REGION_MEMBER_H
#define REGION_MEMBER_H

#include "region/region.h"

/* Takes a serial. No thread may fork meanwhile. member_enter() must follow. */
int member_come_alive(struct region *region);
int member_enter(struct region *region);

/* The process must have released its slots. Harmless if it never joined. */
void member_leave(struct region *region);

/* Leaves as if by dying, for another to clean up. */
void member_abandon(struct region *region);

/* In the child of a fork: its parent's place is not its own. */
void member_disown(struct region *region);

/* The slot's bytes are as its last holder left them. */
int slot_claim(struct region *region, unsigned *slot);
void slot_release(struct region *region, unsigned slot);

/* The entry of the process that holds the slot, or -1. */
int slot_process(const struct region *region, unsigned slot);

/* A process that cannot be probed counts as alive. */
bool process_is_dead(const struct region *region, unsigned process);
bool anyone_is_alive(const struct region *region);
bool owner_is_dead(const struct region *region, owner_id owner);
long owner_pid(const struct region *region, owner_id owner);

/* Cleans up after all the dead. The first gives EBUSY if another cleaner is at work. */
int region_try_reap(struct region *region);
int region_reap(struct region *region, uint64_t timeout);

/* Whether the tables can be walked safely, and whether they also agree with each other. */
bool members_are_plausible(const struct region *region);
bool members_are_consistent(const struct region *region);

#endif

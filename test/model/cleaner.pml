/*
 * region_try_reap() and recover(). In the library a worker does this while it waits. A process of
 * its own, which may start at any moment, can do all that and more. Included by frame.pml.
 */

#define DEATH atomic { is_cleaning = 0; found = 0; left = 0; saved = 0; goto over }

#define LOWEST(set) ((set) & -(set))

/* One step for each slot that was found dead, which takes it out of `set`. */
inline clear_each(set) {
	left = found;
	do
	:: left == 0 -> break
	:: left != 0 -> STEP(set = set & ~LOWEST(left); left = left & (left - 1))
	od
}

#define OWNER_WAS_FOUND (owner != NOBODY && HAS(found, owner))

/* recover_page() */
inline recover_page() {
	if
	:: !OWNER_WAS_FOUND
	:: OWNER_WAS_FOUND && (phase == CLAIMED || phase == SEIZED) ->
		STEP(become(READY, dirty, NOBODY))
	:: OWNER_WAS_FOUND && phase == MODIFYING ->
		ROLL_BACK
	:: OWNER_WAS_FOUND && (phase == LOADING || phase == FREE) ->
		DROP_PAGE
	:: DEATH
	fi
}

active [CLEANERS] proctype cleaner()
{
	byte found, left, saved;

over:	atomic {
#ifndef WITHOUT_CLEANERS_WORD
		!is_cleaning &&
#endif
		dead != 0 -> is_cleaning = 1
	};

	/* find_dead(). It looks at one after another, so it may miss any that died meanwhile. */
	if
	:: atomic { select(found : 1 .. BIT(WORKERS) - 1); found = found & dead }
	:: DEATH
	fi;

#ifndef WITHOUT_DROPPING_PINS
	clear_each(pins); /* recover_slot() */
#endif
#ifndef WITHOUT_PAGES_BEFORE_UNDO
	recover_page();
	clear_each(undo_frames);
#else
	clear_each(undo_frames);
	recover_page();
#endif

	/* bury(). Then the slot's next thread may start. */
	left = found;
	do
	:: left == 0 -> break
	:: left != 0 ->
		STEP(assert(!OWNER_WAS_FOUND || !HAS(left, owner));
		     assert(((pins | undo_frames) & left) == 0);
		     dead = dead & ~LOWEST(left); left = left & (left - 1))
	od;
	atomic { is_cleaning = 0; found = 0; goto over }
}

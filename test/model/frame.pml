/*
 * A model, for Spin, of one frame's life: shared pins, optimistic reads, writes with undo,
 * write-back, eviction, and the clean-up after the dead. Each STEP or CHECK is one load, store or
 * compare-and-swap of shared memory in the C function that the comment names. Workers and cleaners
 * may die before any of them, any number of times, and run for ever.
 *
 * It checks that
 *
 * 1. whoever pins the page, or reads it and finds the state unchanged, has its last committed
 *    bytes, whole. Anyone may read at any time, so no write is lost, in the cache or on disk;
 * 2. a thread that is idle, or a slot that has been cleaned up, owns and pins nothing.
 *
 * It leaves out
 *
 * - memory ordering: Spin is sequentially consistent, so a missing barrier goes unnoticed;
 * - the page table, the budget and the rings. There is one frame, wanted for the page under watch
 *   and for some other page, and each slot has an UNDO frame of its own;
 * - lengths (the phase COMMITTED, and cuts), writes of part of a page, and trimming;
 * - a third worker, unless -DWORKERS says so;
 * - slots that share a bit of the sharer mask, and threads with several pins;
 * - progress: a wait is modelled as giving up and perhaps trying again.
 *
 * -DWITHOUT_... takes one step away, to show that it is needed and that the checks can fail.
 */
#ifndef WORKERS
#define WORKERS 2
#endif

/* While the cleaner's word lets only one work, a second would add states and no behaviour. */
#ifndef WITHOUT_CLEANERS_WORD
#define CLEANERS 1
#else
#define CLEANERS 2
#endif

#define NOBODY 255
#define BIT(slot) (1 << (slot))
#define HAS(set, slot) (((set) & BIT(slot)) != 0)
#define ADD(set, slot) set = set | BIT(slot)
#define REMOVE(set, slot) set = set & ~BIT(slot)

mtype = { FREE, READY, CLAIMED, SEIZED, LOADING, MODIFYING };

/*
 * A page is two halves. Of each it matters only whether it is what was last committed to the page
 * under watch, so the model stays finite however often that is written.
 */
#define WRONG 0
#define RIGHT 1

#define NO_PAGE 0
#define THE_PAGE 1
#define OTHER_PAGE 2

/* The frame. For the version it has the set of workers that have loaded the state as it is now. */
mtype phase = FREE;
bit dirty;
byte owner = NOBODY;
byte watchers;
byte key = NO_PAGE;
byte sharers;
byte undo = NOBODY;
bit first, second;

bit disk_first = RIGHT, disk_second = RIGHT;

/* Sets of slots: that name the frame, that have an UNDO frame, and whose halves there are RIGHT. */
byte pins, undo_frames, undo_first, undo_second;

byte dead;       /* and not yet cleaned up */
bit is_cleaning; /* the cleaner's word names a live process; a dead one's is taken over */

/* Each kind of process defines DEATH, so whatever uses it is a macro. */
#define STEP(action) if :: d_step { action } :: DEATH fi
#define CHECK(condition, action, otherwise) \
	if \
	:: atomic { (condition) -> action } \
	:: atomic { !(condition) -> goto otherwise } \
	:: DEATH \
	fi

#define IS_UNCHANGED HAS(watchers, me)
#define IS_WHOLE (key == THE_PAGE && first == RIGHT && second == RIGHT)

/*
 * Any store to the state word. What then has no meaning is made WRONG, which keeps the states few
 * and can only make the checks harder to pass.
 */
inline become(new_phase, new_dirty, new_owner) {
	phase = new_phase; dirty = new_dirty; owner = new_owner; watchers = 0;
	undo = (phase == MODIFYING && dirty -> undo : NOBODY);
	undo_first = (phase == MODIFYING -> undo_first : 0);
	undo_second = (phase == MODIFYING -> undo_second : 0);
	first = (phase == FREE -> WRONG : first);
	second = (phase == FREE -> WRONG : second)
}

/* frame_empty(), and supply_drop_page() */
#define EMPTY_FRAME STEP(become(FREE, 0, owner)); STEP(key = NO_PAGE)
#define DROP_PAGE EMPTY_FRAME; STEP(become(FREE, 0, NOBODY))

#ifndef WITHOUT_RESTORING
#define RESTORE STEP(first = HAS(undo_first, saved)); STEP(second = HAS(undo_second, saved))
#else
#define RESTORE skip
#endif

/* change_roll_back(), for a writer and for a cleaner. */
#define HAS_UNDO (undo != NOBODY && HAS(undo_frames, undo))
#define ROLL_BACK \
	if \
	:: atomic { HAS_UNDO -> saved = undo }; \
	   RESTORE; \
	   STEP(become(READY, dirty, NOBODY); saved = 0) \
	:: !HAS_UNDO -> DROP_PAGE \
	:: DEATH \
	fi

#include "worker.pml"
#undef DEATH
#include "cleaner.pml"

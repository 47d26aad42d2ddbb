/* A thread with a slot, and its successors there. Included by frame.pml. */

#define me _pid /* the slot's number, since workers are declared first */

/* Clears its own variables too, which keeps the states few. */
#define DEATH atomic { ADD(dead, me); REMOVE(watchers, me); seen = 0; saved = 0; copy = 0; goto over }

/* table_find(), and the caller's look at the phase. */
inline find_page() {
	CHECK(phase == READY, ADD(watchers, me), done);
	CHECK(key == THE_PAGE, skip, done)
}

/* pin_try() */
inline try_pin() {
	STEP(ADD(pins, me));
#ifndef WITHOUT_SHARER_BIT
	if
	:: HAS(sharers, me)
	:: !HAS(sharers, me) -> STEP(ADD(sharers, me))
	:: DEATH
	fi;
#endif
#ifndef WITHOUT_SECOND_LOOK
	CHECK(IS_UNCHANGED, skip, unpin)
#endif
}

/* pin_find_holder(), by the owner, who releases the frame if it finds one. */
inline look_for_pins() {
	STEP(seen = sharers & ~BIT(me));
	do
	:: seen == 0 -> break
	:: seen != 0 ->
		CHECK((pins & seen & -seen) == 0, seen = seen & (seen - 1), release)
	od
}

/* In change_begin(). A slot keeps its UNDO frame for the next write. */
inline save_undo() {
	STEP(ADD(undo_frames, me));
	STEP(undo_first = undo_first | first << me);
	STEP(undo_second = undo_second | second << me)
}

active [WORKERS] proctype worker()
{
	byte seen, saved;
	bit copy;

idle:	if
	:: goto read_pinned
	:: goto read_optimistically
	:: goto write
	:: goto write_back
	:: goto evict
	fi;

read_pinned: /* wp_get() */
	find_page();
	try_pin();
pinned:	STEP(assert(IS_WHOLE); REMOVE(watchers, me));
	if
	:: goto unpin
	:: CHECK(phase == READY, ADD(watchers, me), pinned); /* upgrade_once() */
	   CHECK(IS_UNCHANGED, become(CLAIMED, dirty, me), pinned);
	   goto drain
	fi;

read_optimistically:
	find_page();
	STEP(copy = first);
	STEP(copy = copy & second);
#ifndef WITHOUT_VALIDATION
	CHECK(IS_UNCHANGED, assert(copy == RIGHT), done);
#else
	assert(copy == RIGHT);
#endif
	goto done;

write: /* claim() */
	find_page();
	CHECK(IS_UNCHANGED, become(CLAIMED, dirty, me), done);
drain: /* drain_and_begin() */
#ifndef WITHOUT_DRAINING
	look_for_pins();
#endif
	if
	:: dirty ->
#ifndef WITHOUT_SAVING_FIRST
		save_undo();
		STEP(undo = me; become(MODIFYING, 1, me))
#else
		STEP(undo = me; become(MODIFYING, 1, me));
		save_undo()
#endif
	:: else -> STEP(become(MODIFYING, 0, me))
	fi;
	STEP(sharers = 0);
	STEP(REMOVE(pins, me)); /* wp_upgrade(): the pin is no longer a shared one */
change:	STEP(assert(IS_WHOLE); first = WRONG);
	STEP(second = WRONG);
	if
	:: /* change_commit(): the frame's bytes become the right ones, and every copy wrong. */
		STEP(become(READY, 1, NOBODY); first = RIGHT; second = RIGHT;
		     disk_first = WRONG; disk_second = WRONG)
	:: ROLL_BACK /* change_abandon() */
	fi;
	goto done;

write_back: /* writeback_page(), and likewise write_run() with clean_written() */
	CHECK(phase == READY && dirty, ADD(watchers, me), done);
#ifndef WITHOUT_WRITE_BACK_PIN
	try_pin();
#endif
	STEP(disk_first = first);
	if
	:: STEP(disk_second = second)
	:: goto unpin /* the write fails half-way */
	fi;
	STEP(REMOVE(pins, me));
#ifndef WITHOUT_CLEANING_CHECK
	CHECK(IS_UNCHANGED, become(READY, 0, NOBODY), done); /* frame_try_clean() */
#else
	CHECK(phase == READY, become(READY, 0, NOBODY), done);
#endif
	goto done;

evict: /* try_take(). Its first look for pins only saves work. */
	if
	:: CHECK(phase == FREE && owner == NOBODY, ADD(watchers, me), done);
	   CHECK(IS_UNCHANGED, become(FREE, 0, me), done)
	:: CHECK(phase == READY && !dirty, ADD(watchers, me), done);
	   CHECK(IS_UNCHANGED, become(SEIZED, 0, me), done); /* try_seize() */
#ifndef WITHOUT_EVICTORS_LOOK
	   look_for_pins();
#endif
	   EMPTY_FRAME
	fi;

	/* access_miss() */
	STEP(become(LOADING, 0, me));
	if
	:: STEP(key = OTHER_PAGE); /* its bytes are WRONG, as the empty frame's were */
	   STEP(sharers = BIT(me));
	   goto release
	:: STEP(key = THE_PAGE);
	   STEP(first = disk_first);
	   STEP(second = disk_second)
	fi;

	/* hand_over() */
	if
	:: STEP(sharers = 0);
	   STEP(become(MODIFYING, 0, me));
	   goto change
	:: STEP(sharers = BIT(me));
	   STEP(ADD(pins, me));
	   STEP(become(READY, 0, NOBODY));
	   goto pinned
	fi;

release: /* frame_release(). A failed upgrade keeps its pin. */
	STEP(become(READY, dirty, NOBODY); seen = 0);
	if
	:: HAS(pins, me) -> goto pinned
	:: else -> goto done
	fi;

unpin:	STEP(REMOVE(pins, me));
done:	atomic { assert(owner != me && !HAS(pins, me)); REMOVE(watchers, me); copy = 0; goto idle };

over:	atomic { !HAS(dead, me) -> goto idle }
}

/*
 * A model, for Spin, of the versions of one page. Two writers commit it in turn, while two
 * snapshots begin, read it and end. Both writers may settle one version at once. Each atomic block
 * is one access to shared memory, or what is done under the catalog's lock or with the base owned,
 * in the C function that the comment names.
 *
 * It checks that a snapshot reads the bytes of its moment; and, when all are done, that the base
 * has the last commit and no version is left. Every page of a transaction goes by the same number
 * and clock, so that also makes a commit of several all or nothing.
 *
 * A process that dies forgets all that it knew, and goes on as the cleaner and as whoever ends its
 * orphan. The model leaves out memory ordering, lengths, conflicts, expiry, the journal, and what
 * frame.pml has: here a base is overwritten in one step.
 *
 * -DWITHOUT_... takes one step away, to show that it is needed and that the checks can fail.
 */
#define WRITERS 2
#define READERS 2
#define MOMENTS 4
#define NOBODY 3

/* The bytes of a page are the number of their writer plus one, or 0 at first. */
byte clock = 1, base;
byte truth[MOMENTS]; /* what each moment must see */
bit is_locked;

/* The NEW version, and its transaction's number. */
byte writer = NOBODY, number;

/* OLD versions, by the commit until which they are seen. */
byte keeper[MOMENTS] = NOBODY, from[MOMENTS], old_bytes[MOMENTS];

byte snapshot[READERS];
bit has_lists[READERS], has_ended[READERS];
bit glimpse_holds; /* the chain has not changed since the first reader looked */

#define IS_KEPT(until) (keeper[until] != NOBODY)
#define KEPT_UNTIL (IS_KEPT(3) -> 3 : (IS_KEPT(2) -> 2 : 0))
#define HAS_COMMITTED_BY(moment) (writer != NOBODY && number != 0 && number <= moment)
#define SEES(r, start, end) (snapshot[r] != 0 && snapshot[r] >= start && snapshot[r] < end)

/* find_snapshot() */
#define OLDEST(start, end) \
	(SEES(0, start, end) && !SEES(1, start, snapshot[0]) -> 0 : \
	 (SEES(1, start, end) -> 1 : NOBODY))

inline drop_new() {
	writer = NOBODY; number = 0; glimpse_holds = 0
}

inline tick(bytes) {
	clock++; truth[clock] = bytes
}

/* appoint_keeper(), once `heir` has been found. A snapshot ends without the lock. */
inline open_lists(start, end) {
#ifndef WITHOUT_KEEPERS_SWAP
	heir = (heir != NOBODY && has_ended[heir] -> OLDEST(start, end) : heir);
#endif
	if
	:: heir != NOBODY -> has_lists[heir] = 1
	:: else
	fi
}

/* keep_if_seen(). Its first look only tells that a copy is needed. */
inline keep_base() {
	atomic { !is_locked -> heir = OLDEST(KEPT_UNTIL, until) };
	if
	:: atomic { heir != NOBODY -> copy = base; heir = NOBODY };
	   d_step {
		!is_locked -> is_locked = 1;
		heir = OLDEST(KEPT_UNTIL, until)
	   };
	   d_step {
		open_lists(KEPT_UNTIL, until);
		if
		:: heir != NOBODY ->
		   from[until] = KEPT_UNTIL; keeper[until] = heir; old_bytes[until] = copy;
		   glimpse_holds = 0
		:: else
		fi;
		is_locked = 0; heir = NOBODY; copy = 0
	   }
	:: else
	fi
}

inline overwrite_base() {
#ifndef WITHOUT_PENDING_CHECK
	base = (writer == pending -> pending + 1 : base)
#else
	base = pending + 1
#endif
}

inline forget() {
	pending = 0; until = 0
}

/* settle_page(). A death at any step comes to one of the two here. */
inline settle() {
#ifndef WITHOUT_KEEPING_FIRST
	keep_base();
	if
	:: overwrite_base()
	:: atomic { forget(); goto next }
	fi;
#else
	overwrite_base();
	keep_base();
#endif
	if
	:: d_step { !is_locked && writer == pending -> drop_new(); forget() } /* retire() */
	:: d_step { forget() }
	fi
}

/* commit_locked(). The lock of one that dies stays taken until the cleaner has been. */
inline commit() {
	atomic { !is_locked -> is_locked = 1; number = clock + 1 };
	if
	:: atomic { tick(_pid + 1); is_locked = 0 }
	:: atomic { /* it dies; txns_undo_commit() */
#ifndef WITHOUT_UNDOING
		number = 0;
#endif
		is_locked = 0;
		if
		:: tick(truth[clock - 1]) /* the commit of another page */
		:: skip
		fi
	   }
	fi
}

active [WRITERS] proctype committer()
{
	byte pending, until, copy, heir = NOBODY;
	bit has_written;

next:	do
	:: d_step { /* try_claim() */
		!is_locked && !has_written && writer == NOBODY ->
		writer = _pid; has_written = 1; glimpse_holds = 0
	   };
	   commit()
	:: d_step { /* txn_finish(), or rivalry_resolve() */
		!is_locked && HAS_COMMITTED_BY(clock) && (!has_written || writer == _pid) ->
		pending = writer; until = number
	   };
	   settle()
	:: d_step { !is_locked && writer == _pid && !HAS_COMMITTED_BY(clock) -> drop_new() }
	:: has_written && writer != _pid -> break
	od
}

/* search_page() */
#define OLD_FOR(at) (at < 2 && IS_KEPT(2) -> 2 : (at < 3 && IS_KEPT(3) -> 3 : 0))
#define IS_IN_BASE(at) (!HAS_COMMITTED_BY(at) && OLD_FOR(at) == 0)
#define BYTES_FOR(at) \
	(HAS_COMMITTED_BY(at) -> writer + 1 : (OLD_FOR(at) != 0 -> old_bytes[OLD_FOR(at)] : base))

/* keep_pass_on_first() */
inline pass_on(until) {
	if
	:: keeper[until] == r ->
#ifndef WITHOUT_PASSING_ON
	   heir = OLDEST(from[until], until);
#endif
	   open_lists(from[until], until);
	   keeper[until] = heir; heir = NOBODY;
	   if
	   :: !IS_KEPT(until) -> from[until] = 0; old_bytes[until] = 0; glimpse_holds = 0
	   :: else
	   fi
	:: else
	fi
}

/* txn_close() and txn_finish(), or txns_recover() */
inline withdraw() {
	snapshot[r] = 0; has_ended[r] = !has_lists[r]
}

inline empty_lists() {
	if
	:: has_ended[r]
	:: d_step {
		!has_ended[r] && !is_locked -> pass_on(2); pass_on(3);
		has_lists[r] = 0; has_ended[r] = 1
	   }
	fi
}

active proctype reader()
{
	byte r = 0, at, heir = NOBODY;

	at = clock;
publish: /* publish_snapshot() */
	snapshot[r] = at;
	if
#ifndef WITHOUT_CLOCKS_SECOND_LOOK
	:: atomic { clock != at -> at = clock; goto publish }
	:: clock == at
#else
	:: skip
#endif
	:: atomic { withdraw(); at = 0; goto close } /* it dies */
	fi;
	if /* hold_version() */
	:: atomic { !IS_IN_BASE(at) -> assert(BYTES_FOR(at) == truth[at]); withdraw(); at = 0 }
	:: atomic { IS_IN_BASE(at) -> glimpse_holds = 1 };
	   atomic {
#ifndef WITHOUT_CHAINS_SECOND_LOOK
		assert(!glimpse_holds || base == truth[at]);
#else
		assert(base == truth[at]);
#endif
		withdraw(); at = 0; glimpse_holds = 0
	   }
	fi;
close:	empty_lists()
}

/* To save states, this one publishes in one step, and reads in one. */
active proctype quick_reader()
{
	byte r = 1, heir = NOBODY;

	snapshot[r] = clock;
	atomic { assert(BYTES_FOR(snapshot[r]) == truth[snapshot[r]]); withdraw() };
	empty_lists()
}

active proctype checker()
{
	atomic { timeout -> assert(writer == NOBODY && KEPT_UNTIL == 0 && base == truth[clock]) }
}

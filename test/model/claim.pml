/*
 * A model, for Spin, of reading one page ahead, with two frames that can hold it. An issuer claims,
 * reads and lands it. Users meanwhile take the claim over, revoke its landing, cancel it, and
 * change and evict the page. Each atomic block is one access to shared memory, or what is done
 * under the bucket's lock, in the C function that the comment names.
 *
 * It checks that a READY frame has the page's last committed bytes, and its key, which no other
 * frame has. So a read that lands late does no harm.
 *
 * An issuer that is stopped or dead is one that takes no more steps, and cleaning up after it is
 * cancelling. The model leaves out memory ordering, truncation, and what frame.pml has: here a
 * change and its write-back are one step.
 *
 * -DWITHOUT_... takes one step away, to show that it is needed and that the checks can fail.
 */
#define FRAMES 2
#define WRONG 0
#define RIGHT 1

mtype = { FREE, READY, LOADING, WANTED, IN_FLIGHT, LANDING, LANDED };

/* For its version, a frame has the set of processes that have loaded its state as it is now. */
mtype phase[FRAMES] = FREE;
byte watchers[FRAMES];
bit has_key[FRAMES], bytes[FRAMES];

bit is_bucket_locked;
bit staging; /* the issuer's private copy */

#define WATCH watchers[f] = watchers[f] | 1 << _pid
#define IS_UNCHANGED ((watchers[f] >> _pid & 1) != 0)
#define IS_CACHED (has_key[0] || has_key[1])

inline become(new_phase) {
	phase[f] = new_phase; watchers[f] = 0
}

/* supply_drop_page() */
inline drop() {
	d_step { become(FREE); has_key[f] = 0; bytes[f] = WRONG }
}

/* table_find(), for a frame in this phase. */
inline find(wanted) {
	atomic {
		if
		:: has_key[0] && phase[0] == wanted -> f = 0
		:: has_key[1] && phase[1] == wanted -> f = 1
		fi;
		WATCH
	}
}

/* supply_frame() and table_insert() */
inline insert(first_phase) {
	atomic {
		if
		:: phase[0] == FREE -> f = 0
		:: phase[1] == FREE -> f = 1
		fi;
		become(first_phase); WATCH
	};
	if
	:: atomic { !is_bucket_locked && !IS_CACHED -> has_key[f] = 1 }
	:: !is_bucket_locked && IS_CACHED -> drop(); goto idle
	fi
}

/* A compare-and-swap from the state that was loaded. */
inline swap(new_phase) {
	if
	:: atomic { IS_UNCHANGED -> become(new_phase); WATCH }
	:: !IS_UNCHANGED -> goto idle
	fi
}

inline leave_landing(new_phase) {
#ifndef WITHOUT_LEAVING_CHECK
	if
	:: atomic { IS_UNCHANGED -> become(new_phase) }
	:: !IS_UNCHANGED -> drop()
	fi
#else
	d_step { become(new_phase) }
#endif
}

active proctype issuer()
{
	bit f;

idle:	do
	:: insert(LANDING); /* flight_claim() */
	   leave_landing(WANTED)
	:: find(WANTED); /* flight_start() */
#ifndef WITHOUT_STARTING_FIRST
	   swap(IN_FLIGHT);
	   staging = RIGHT;
#else
	   staging = RIGHT;
	   find(WANTED);
	   swap(IN_FLIGHT);
#endif
#ifdef WITHOUT_LANDING_VERSION
	   find(IN_FLIGHT);
#endif
	   swap(LANDING); /* flight_land() */
	   bytes[f] = staging;
	   leave_landing(LANDED)
	od
}

active [2] proctype user()
{
	bit f;

idle:	do
	:: insert(LOADING); /* access_miss() */
	   bytes[f] = RIGHT;
	   d_step { become(READY) }
	:: if /* flight_join() takes over, or flight_cancel() */
	   :: find(WANTED)
	   :: find(IN_FLIGHT)
#ifdef WITHOUT_REVOKING
	   :: find(LANDING)
#endif
	   fi;
	   swap(LOADING);
	   if
	   :: bytes[f] = RIGHT; d_step { become(READY) }
	   :: drop()
	   fi
	:: find(LANDED); /* its first use, or its eviction */
	   swap(LOADING);
	   if
	   :: d_step { become(READY) }
	   :: drop()
	   fi
	:: find(LANDING); /* table_revoke() */
#ifndef WITHOUT_BUCKET_LOCK
	   atomic { !is_bucket_locked -> is_bucket_locked = 1 };
#endif
	   if
	   :: atomic { IS_UNCHANGED -> become(LANDING) };
	      if
	      :: has_key[f] = 0
	      :: skip /* it dies, and the cleaner unlocks */
	      fi
	   :: !IS_UNCHANGED
	   fi;
	   is_bucket_locked = 0
	:: find(READY); /* a change, which makes every copy wrong, or an eviction */
	   if
	   :: atomic { IS_UNCHANGED -> staging = WRONG; bytes[1 - f] = WRONG }
	   :: atomic { IS_UNCHANGED -> drop() }
	   :: !IS_UNCHANGED
	   fi
	:: insert(LANDING); /* as a second issuer, whose reads never finish */
	   leave_landing(WANTED)
	:: find(WANTED);
	   swap(IN_FLIGHT)
	od
}

#define IS_SOUND(f) (phase[f] != READY || (has_key[f] && !has_key[1 - f] && bytes[f] == RIGHT))

active proctype checker()
{
	do
	:: assert(IS_SOUND(0) && IS_SOUND(1))
	od
}

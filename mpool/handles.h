/* What a process keeps for itself: its handles, its views of the region, and its threads' state. */
#ifndef MPOOL_HANDLES_H
#define MPOOL_HANDLES_H

#include <pthread.h>

#include <warmpool.h>

#include "mpool/layout.h"
#include "os/workers.h"

/* Results that never reach the user. */
enum {
	LOOK_AGAIN = -1000, /* things have changed */
	FILE_RETIRED        /* the file is no longer in the table, and its pages are of no use */
};

/* A size class as this process has it mapped. Never changes. */
struct class_view {
	os_word *buckets;
	struct frame *frames; /* by index */
	char *pages;
	struct size_class *shared;
	uint64_t bucket_mask;
	unsigned bucket_bits;
	unsigned shift;
	uint32_t ref_base;
	uint32_t frame_limit;
	struct hint_block *hints;
	os_half *large_ring;
};

enum { DESCRIPTORS_MAX = 256 };

struct descriptor {
	file_id id; /* 0 if it is not to be lent again */
	struct os_kept kept;
	unsigned access;  /* OS_WRITE and OS_DIRECT */
	bool is_only_way; /* the file has no name */
	unsigned borrowers;
	uint64_t last_used;
	uint64_t reads;
	uint64_t trusted_until; /* see descriptor_read() */
};

/* The background writer; see file/writer.c. */
struct writer {
	pthread_mutex_t mutex; /* held while it is started or stopped */
	struct os_thread thread;
	os_word percent;
	os_word is_running;
};

enum { COMPRESSORS_MAX = 16 };

/* See tier/compressor.c. */
struct compressors {
	pthread_mutex_t mutex; /* held while they are started or stopped */
	os_word count;
	struct compressor {
		wp_env *env;
		struct os_thread thread;
		os_word is_running;
	} each[COMPRESSORS_MAX];
};

struct wp_env {
	struct region region;
	struct pool *pool;
	struct area files, heap;
	os_word mapped_classes; /* stored with release once views[] is filled */
	struct class_view views[CLASSES];
	struct area class_areas[CLASSES][CLASS_AREAS];
	os_word has_catalog; /* stored with release once it is mapped */
	struct area catalog_areas[CATALOG_AREAS];
	uint32_t chain_mask;
	os_word txn_handles; /* their address, once there are any; see version/handle.c */
	struct txn_handles *inherited_txn_handles;

	/* This handle's own lock_timeout, which lasts until someone configures everyone's. */
	uint64_t own_timeout, own_timeout_since;

	/* Held only briefly, and across a fork. */
	pthread_mutex_t mutex;
	wp_file *handles;
	wp_store *stores;
	struct os_kept shelves[2]; /* by enum shelf_kind */
	uint32_t *handle_counts;   /* by the index of the file's record */
	struct descriptor descriptors[DESCRIPTORS_MAX];
	unsigned descriptor_count, descriptor_limit;
	uint64_t descriptor_clock;
	struct hook *hooks; /* none changes, or goes before the handle does */
	wp_flush_hook *flush_log;
	void *flush_argument;
	os_word reader; /* its address, once there is one; see ahead/reader.c */

	bool may_use_ring;
	struct os_workers workers;
	struct writer writer;
	struct compressors compressors;
	os_word write_rate, next_write_at;

	/* Held while a thread attaches, which may wait. */
	pthread_mutex_t join_lock;
	bool must_reopen;  /* the handles were inherited, and the region does not know of them */
	bool is_inherited; /* by the child of a fork */

	/* Under the registry's mutex; see env/session.c. */
	struct session *sessions;
	wp_env *next;
};

struct wp_file {
	wp_env *env;
	const void *plain_env; /* `env` unless multiversion, so one test guards a plain hit */
	file_id id; /* changes only in a child of a fork, before its first call returns */
	struct file_record *record;
	struct class_view view;
	uint64_t size_limit; /* max_size, or less if the file system or off_t allow less */
	enum priority priority;
	uint64_t read_ahead; /* in bytes */
	const struct hook *filter, *backing;
	uint64_t lsn_end;
	bool is_writable, is_temporary, is_direct, has_copies, is_large, is_multiversion;
	struct os_identity identity;
	struct os_hold claim;
	bool has_claim;
	wp_file *next, *previous;
	char path[]; /* absolute, or BACKING:OBJECT */
};

/* In a pin's flags: it names no frame. The other bits are the offset of `page` in a copy. */
enum { PIN_IS_COPY = 1 << 30 };

/* In a pin's flags: it is of a private copy that is being changed; see version/revise.h. */
enum { PIN_IS_REVISION = 1 << 29, PIN_COMMITS_ALONE = 1 << 28 };

/* The thread's own half of the pin at the same position in its slot. */
struct pin {
	void *page;
	struct frame *frame;
	os_word file; /* the address of the file's or store's handle; 0 if not the user's pin */
	unsigned flags;
	uint32_t version; /* with PIN_IS_REVISION, its node */
};

/* A run of pages that a thread has wanted one after the other; see ahead/stream.c. */
struct stream {
	file_id id;
	uint64_t last, frontier; /* the page wanted last, and the first that is not read ahead */
	uint64_t window;         /* in pages */
	uint64_t length;         /* of the run */
	uint64_t used_at;
};

enum { LEAD_MAX = 32 };

/* How many reads ahead of their use a thread has lately been asking; see ahead/prefetch.c. */
struct lead {
	struct lead_read {
		file_id id;
		uint64_t pgno, count;
	} reads[LEAD_MAX]; /* the latest, in a circle */
	unsigned asked, length;
};

/* Since when a process's pulse has stood still. */
struct pulse_watch {
	unsigned process;
	uint32_t pulse;
	uint64_t since;
};

enum { STREAMS = 8, PULSE_WATCHES = 8 };

/* One thread's attachment to one environment. */
struct session {
	os_word env; /* its address; 0 once it is detached, which another thread may do */
	struct slot *slot;
	uint64_t sharer_bit;
	owner_id owner;
	uint32_t idle_undo[CLASSES]; /* an UNDO frame kept for the next write */
	uint64_t clock_seen, hits_then;
	uint64_t next_probe;   /* when the evictor may next ask whether a pin's holder is alive */
	unsigned growth_pause; /* misses to go before it tries again to grow a starved region */
	const void *thread;
	struct session *next_of_env, *next_of_thread;
	struct pin pins[SLOT_PINS];
	struct codec *codec;
	const wp_store *claim_handles[SLOT_CLAIMS]; /* through which each claim was made */
	unsigned thaw_pause; /* borrows to go before it asks a full tier again to free a frame */
	bool is_repacking;   /* so the frame that it wants will free more than it takes */
	uint32_t last_txn, last_probed_txn;
	uint64_t next_txn_probe;
	bool is_hasty; /* it can do without what it would wait for, and so waits only briefly */
	uint32_t swip_hand; /* the vector that it looked at last for a free one */
	unsigned swip_pause;
	struct stream streams[STREAMS];
	uint64_t stream_clock;
	struct lead lead;
	struct pulse_watch watches[PULSE_WATCHES];
};

static inline wp_env *session_env(const struct session *session)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	return (wp_env *)(uintptr_t)word_load(&session->env);
}

static inline struct slot *env_slot(const wp_env *env, unsigned number)
{
	return region_slot(&env->region, number);
}

static inline uint64_t env_cache_size(const wp_env *env)
{
	return word_load(&env->region.preamble->cache_size);
}

static inline uint64_t env_setting(const wp_env *env, enum setting setting)
{
	return word_load(&env->region.preamble->tenant_settings[setting]);
}

static inline uint64_t env_timeout(const wp_env *env)
{
	if (env->own_timeout_since == word_load(&env->pool->timeout_changes) + 1)
		return env->own_timeout;
	return word_load(&env->region.preamble->lock_timeout);
}

static inline size_t class_page_size(unsigned class)
{
	return (size_t)1 << (class + SHIFT_MIN);
}

static inline bool class_is_mapped(const wp_env *env, unsigned class)
{
	return word_acquire(&env->mapped_classes) >> class & 1;
}

static inline const struct class_view *mapped_view(const wp_env *env, unsigned class)
{
	return class_is_mapped(env, class) ? &env->views[class] : NULL;
}

static inline size_t view_page_size(const struct class_view *view)
{
	return (size_t)1 << view->shift;
}

static inline unsigned view_class(const struct class_view *view)
{
	return view->shift - SHIFT_MIN;
}

static inline uint32_t view_frame_count(const struct class_view *view)
{
	return (uint32_t)word_acquire(&view->shared->frame_count);
}

/* NULL for 0, and for what a damaged region may hold. */
static inline struct frame *view_frame(const struct class_view *view, uint32_t index)
{
	return index - 1 < view_frame_count(view) ? &view->frames[index] : NULL;
}

static inline const struct class_view *next_view(const wp_env *env, unsigned from)
{
	uint64_t left = word_acquire(&env->mapped_classes) >> from;

	return left == 0 ? NULL : &env->views[from + (unsigned)__builtin_ctzll(left)];
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define FOR_EACH_CLASS(view, env)                                             \
	for (const struct class_view *view = next_view(env, 0); view != NULL; \
	     view = next_view(env, view_class(view) + 1))

#define FOR_EACH_FRAME(each, view)                                                           \
	for (struct frame *each = (view)->frames + 1, *end_ = each + view_frame_count(view); \
	     each < end_; each++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline unsigned file_index(file_id id)
{
	return id % FILES_MAX;
}

static inline unsigned file_class(file_id id)
{
	return id >> FILE_INDEX_BITS & CLASS_MASK;
}

static inline unsigned file_limit(const wp_env *env)
{
	return (unsigned)word_acquire(&env->pool->file_limit);
}

static inline struct file_record *record_at(const wp_env *env, unsigned index)
{
	return (struct file_record *)(void *)env->files.base + index;
}

/* NULL once the file is retired. Unless the file is open here, that can happen at any moment. */
static inline struct file_record *record_of(const wp_env *env, file_id id)
{
	if (id == 0 || file_index(id) >= file_limit(env))
		return NULL;
	struct file_record *record = record_at(env, file_index(id));

	return word_acquire(&record->id) == id ? record : NULL;
}

static inline bool record_is_backed(const struct file_record *record)
{
	return word_load(&record->backing.key) != 0;
}

static inline bool record_is_multiversion(const struct file_record *record)
{
	return word_load(&record->is_multiversion);
}

/* How many pages hold so many bytes. */
static inline uint64_t view_pages_for(const struct class_view *view, uint64_t bytes)
{
	return (bytes + view_page_size(view) - 1) >> view->shift;
}

static inline uint64_t smaller(uint64_t one, uint64_t other)
{
	return one < other ? one : other;
}

static inline uint64_t larger(uint64_t one, uint64_t other)
{
	return one > other ? one : other;
}

/* `record` is NULL for an event of no file. Hits are counted by count_hit(). */
static inline void count_events(struct session *session, struct file_record *record,
                                enum counter counter, uint64_t amount)
{
	word_bump(&session->slot->events[counter], amount);
	if (record != NULL)
		word_add(&record->events[counter], amount);
}

static inline void count_event(struct session *session, file_id id, enum counter counter)
{
	count_events(session, record_of(session_env(session), id), counter, 1);
}

#endif

#include "mpool/ahead/reader.h"

#include "mpool/ahead/request.h"
#include "mpool/env/session.h"
#include "os/clock.h"
#include "os/error.h"
#include "os/memory.h"

enum {
	UNIT_SIZE = STAGING_SIZE / AIO_DEPTH,
	REQUEST_BYTES = 512 << 10, /* or one page */
	BACKLOG_SIZE = 1 << 16,
	BATCH_MAX = 16, /* requests */
	IDLE_TICKS = 20 /* before the thread sleeps until it is woken, which costs a caller more */
};

#define TICK (500 * MICROSECOND)

struct range {
	const wp_file *file;
	uint64_t pgno, count;
};

struct batch {
	struct os_request *requests[BATCH_MAX];
	size_t count;
	bool may_use_ring;
};

/* One mapping, of which only what is used gets memory, and which a child can drop unread. */
struct reader {
	wp_env *env;
	struct os_aio aio;
	char *staging;
	os_word callers_passed, is_busy;

	pthread_mutex_t mutex; /* for the rest; taken before env->mutex */
	pthread_cond_t has_work;
	struct os_thread thread;
	const struct session *thread_session;
	bool is_asleep, is_stopping;
	bool is_gathering; /* the backlog waits for company, rather than for staging room */
	size_t in_flight, first, queued;
	bool is_unit_taken[AIO_DEPTH];
	struct request requests[AIO_DEPTH]; /* each starts at the staging unit of its index */
	struct range backlog[BACKLOG_SIZE];
	char room[STAGING_SIZE + LARGE_PAGE];
};

static struct reader *reader_of(const wp_env *env)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	return (struct reader *)(uintptr_t)word_acquire(&env->reader);
}

/*
 * Under env->mutex. Large pages spare a direct read the pinning of many small ones. A page that a
 * fork had made copy-on-write could, on an older kernel, be moved from under a direct read.
 */
static int create_reader(wp_env *env)
{
	void *memory;

	if (os_map_private(sizeof(struct reader), &memory) != 0 ||
	    os_commit(memory, sizeof(struct reader)) != 0) {
		os_unmap(memory, sizeof(struct reader));
		return OUT_OF_MEMORY();
	}
	struct reader *reader = memory;

	reader->env = env;
	reader->staging = reader->room + -(uintptr_t)reader->room % LARGE_PAGE;
	os_prefer_large_pages(reader->staging, STAGING_SIZE);
	os_keep_from_children(reader->staging, STAGING_SIZE);
	pthread_mutex_init(&reader->mutex, NULL);
	os_condition_init(&reader->has_work);
	os_aio_open(&reader->aio, &env->workers, env->may_use_ring);
	word_release(&env->reader, (uintptr_t)reader);
	return 0;
}

int reader_prepare(wp_env *env)
{
	if (reader_of(env) != NULL)
		return 0;
	pthread_mutex_lock(&env->mutex);
	int error = reader_of(env) == NULL ? create_reader(env) : 0;

	pthread_mutex_unlock(&env->mutex);
	return error;
}

enum io_backend reader_backend(wp_env *env)
{
	struct reader *reader = reader_of(env);

	if (reader != NULL)
		return os_aio_uses_ring(&reader->aio) ? IO_RING : IO_THREADS;
	return env->may_use_ring && os_aio_can_use_ring() ? IO_RING : IO_THREADS;
}

static size_t units_for(size_t bytes)
{
	return (bytes + UNIT_SIZE - 1) / UNIT_SIZE;
}

static struct request *find_staging(struct reader *reader, size_t bytes)
{
	size_t units = units_for(bytes), found = 0;

	for (size_t unit = 0; unit < AIO_DEPTH; unit++) {
		found = reader->is_unit_taken[unit] ? 0 : found + 1;
		if (found == units)
			return &reader->requests[unit + 1 - units];
	}
	return NULL;
}

static void mark_staging(struct reader *reader, const struct request *request, bool is_taken)
{
	memset(&reader->is_unit_taken[request - reader->requests], is_taken,
	       units_for(request->io.length));
}

static void submit_batch(struct reader *reader, struct batch *batch)
{
	if (batch->count != 0)
		os_aio_submit(&reader->aio, batch->requests, batch->count, batch->may_use_ring);
	batch->count = 0;
}

static void add_to_batch(struct reader *reader, struct batch *batch, struct os_request *io)
{
	if (batch->count == BATCH_MAX ||
	    (batch->count != 0 && batch->requests[0]->perform != io->perform))
		submit_batch(reader, batch);
	batch->requests[batch->count++] = io;
}

/* Deals with the first pages of the range, and returns how many; 0 if there is no staging room. */
static uint64_t start_some(struct reader *reader, struct session *session,
                           const struct range *range, struct batch *batch)
{
	const wp_file *file = range->file;
	size_t most = smaller(smaller(range->count, REQUEST_PAGES),
	                      larger(REQUEST_BYTES >> file->view.shift, 1));
	struct flight flight;

	if (!flight_find_wanted(file, range->pgno, &flight))
		return 1;
	struct request *request = find_staging(reader, most << file->view.shift);

	if (request == NULL)
		return 0;
	if (!request_prepare(request, session, file, range->pgno, most, &flight,
	                     reader->staging + (request - reader->requests) * UNIT_SIZE))
		return 1;
	mark_staging(reader, request, true);
	reader->in_flight++;
	add_to_batch(reader, batch, &request->io);
	return request->count;
}

/*
 * Under the mutex. While our own thread is here, the program may close a descriptor and reuse its
 * number. A ring would then drain a pipe, or wait on it for ever, where a worker's read is refused.
 */
static void start_backlog(struct reader *reader, struct session *session)
{
	struct batch batch = {.may_use_ring = session != reader->thread_session};

	while (reader->queued != 0 && !reader->is_gathering) {
		struct range *range = &reader->backlog[reader->first];
		uint64_t count = start_some(reader, session, range, &batch);

		if (count == 0)
			break;
		range->pgno += count;
		range->count -= count;
		if (range->count == 0)
			reader->first =
			        --reader->queued != 0 ? (reader->first + 1) % BACKLOG_SIZE : 0;
	}
	submit_batch(reader, &batch);
	word_release(&reader->is_busy, reader->in_flight != 0 || reader->is_gathering);
}

static void stop_gathering(struct reader *reader, struct session *session)
{
	pthread_mutex_lock(&reader->mutex);
	if (reader->is_gathering) {
		reader->is_gathering = false;
		start_backlog(reader, session);
	}
	pthread_mutex_unlock(&reader->mutex);
}

/* Returns whether any had finished. */
static bool land_one(struct reader *reader, struct session *session)
{
	struct request *request = (struct request *)os_aio_take(&reader->aio);

	flight_pulse(reader->env);
	if (request == NULL)
		return false;
	request_land(request, session);
	pthread_mutex_lock(&reader->mutex);
	mark_staging(reader, request, false);
	request->file = NULL;
	reader->in_flight--;
	start_backlog(reader, session);
	pthread_mutex_unlock(&reader->mutex);
	return true;
}

static void land_or_wait(struct reader *reader, struct session *session)
{
	stop_gathering(reader, session);
	if (!land_one(reader, session))
		os_aio_wait(&reader->aio, TICK);
}

/* Returns false when the thread is to end. */
static bool await_work(struct reader *reader, unsigned *idle_ticks)
{
	pthread_mutex_lock(&reader->mutex);
	bool is_busy = word_load(&reader->is_busy);

	*idle_ticks = is_busy ? 0 : *idle_ticks + 1;
	reader->is_asleep = *idle_ticks > IDLE_TICKS;
	if (!reader->is_stopping && (!is_busy || word_load(&reader->callers_passed)))
		os_condition_wait(&reader->has_work, &reader->mutex,
		                  reader->is_asleep ? OS_FOREVER : TICK);
	reader->is_asleep = false;
	bool goes_on = !reader->is_stopping;

	pthread_mutex_unlock(&reader->mutex);
	return goes_on;
}

/* It stands back while callers land reads, since waking another thread for each would cost more. */
static void *see_to_reads(void *argument)
{
	struct reader *reader = argument;
	struct session *session;
	unsigned idle_ticks = 0;

	if (session_get(reader->env, &session) != 0)
		session = NULL;
	pthread_mutex_lock(&reader->mutex);
	reader->thread_session = session;
	pthread_mutex_unlock(&reader->mutex);
	while (await_work(reader, &idle_ticks)) {
		if (word_load(&reader->callers_passed))
			word_store(&reader->callers_passed, false);
		else if (word_acquire(&reader->is_busy))
			land_or_wait(reader, session);
	}
	return NULL;
}

/* If there can be no thread, later calls land the reads, and others take over those they want. */
static void rouse_thread(struct reader *reader)
{
	pthread_mutex_lock(&reader->mutex);
	if (!reader->thread.is_started)
		os_thread_start(&reader->thread, see_to_reads, reader);
	else if (reader->is_asleep)
		pthread_cond_signal(&reader->has_work);
	pthread_mutex_unlock(&reader->mutex);
}

static void note_backend(struct reader *reader)
{
	os_byte *noted = &reader->env->pool->io_backends[reader->env->region.process];
	enum io_backend backend = reader_backend(reader->env);

	if (byte_load(noted) != backend)
		byte_store(noted, backend);
}

/* The kernel's cache answers at once, so a short range may need no thread at all. */
void reader_add(struct session *session, const wp_file *file, uint64_t pgno, uint64_t count,
                size_t company)
{
	struct reader *reader = reader_of(file->env);

	word_store(&reader->callers_passed, true);
	pthread_mutex_lock(&reader->mutex);
	reader->is_gathering = reader->queued < company && reader->thread.is_started &&
	                       (reader->queued == 0 || reader->is_gathering);
	if (reader->queued < BACKLOG_SIZE)
		reader->backlog[(reader->first + reader->queued++) % BACKLOG_SIZE] =
		        (struct range){file, pgno, count};
	start_backlog(reader, session);
	size_t to_land = reader->queued == 0 ? reader->in_flight : 0;

	pthread_mutex_unlock(&reader->mutex);
	note_backend(reader);
	while (to_land > 0 && land_one(reader, session))
		to_land--;
	if (word_acquire(&reader->is_busy))
		rouse_thread(reader);
}

bool reader_help(struct session *session, const struct flight *flight, uint64_t duration)
{
	struct reader *reader = reader_of(session_env(session));

	if (reader == NULL || !word_acquire(&reader->is_busy))
		return false;
	word_store(&reader->callers_passed, true);
	if (!land_one(reader, session) && frame_is_unchanged(flight->frame, flight->state)) {
		stop_gathering(reader, session);
		os_aio_wait(&reader->aio, duration);
	}
	return true;
}

void reader_hurry(struct session *session)
{
	struct reader *reader = reader_of(session_env(session));

	if (reader != NULL && word_acquire(&reader->is_busy))
		stop_gathering(reader, session);
}

static bool is_reading(struct reader *reader, const wp_file *file)
{
	pthread_mutex_lock(&reader->mutex);
	bool is_found = file == NULL && (reader->in_flight != 0 || reader->queued != 0);

	for (size_t i = 0; !is_found && reader->in_flight != 0 && i < AIO_DEPTH; i++)
		is_found = reader->is_unit_taken[i] && reader->requests[i].file == file;
	for (size_t i = 0; !is_found && i < reader->queued; i++)
		is_found = reader->backlog[(reader->first + i) % BACKLOG_SIZE].file == file;
	pthread_mutex_unlock(&reader->mutex);
	return is_found;
}

void reader_drain(wp_env *env, struct session *session, const wp_file *file)
{
	struct reader *reader = reader_of(env);

	while (reader != NULL && is_reading(reader, file))
		land_or_wait(reader, session);
}

void reader_stop(wp_env *env)
{
	struct reader *reader = reader_of(env);

	if (reader == NULL)
		return;
	pthread_mutex_lock(&reader->mutex);
	reader->is_stopping = true;
	pthread_cond_signal(&reader->has_work);
	pthread_mutex_unlock(&reader->mutex);
	os_thread_join(&reader->thread);
	byte_store(&env->pool->io_backends[env->region.process], IO_UNUSED);
	pthread_mutex_lock(&env->mutex);
	word_store(&env->reader, 0);
	os_aio_close(&reader->aio);
	pthread_cond_destroy(&reader->has_work);
	pthread_mutex_destroy(&reader->mutex);
	os_unmap(reader, sizeof *reader);
	pthread_mutex_unlock(&env->mutex);
}

/* The claims are still the parent's, whose reads land in its own copy of the staging memory. */
void reader_after_fork(wp_env *env)
{
	struct reader *reader = reader_of(env);

	if (reader == NULL)
		return;
	os_aio_disown(&reader->aio);
	os_unmap(reader, sizeof *reader);
	word_store(&env->reader, 0);
}

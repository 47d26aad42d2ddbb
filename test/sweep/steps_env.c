/* Steps that concern an environment, or the processes and threads that use it. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/sweep/hooks.h"
#include "test/sweep/steps.h"
#include "test/sweep/storage.h"
#include "test/sweep/turns.h"
#include "test/sweep/wrap.h"

#define IDLE_TIME (30 * MILLISECOND)

void step_attach(const char *options)
{
	const char *all = formatted("create,cache_size=%zu,lock_timeout=%s%s%s", CACHE_PAGES * PAGE,
	                            actor.lock_timeout, options[0] != '\0' ? "," : "", options);

	if (actor.env == NULL && !ATTEMPT(wp_env_open(".", all, &actor.env)))
		REQUIRE(actor.env == NULL);
}

void step_detach(void)
{
	if (actor.env != NULL)
		ATTEMPT(wp_env_close(actor.env));
	actor.env = NULL;
	actor.has_hooks = false;
	for (enum txn_name txn = 0; txn < TXNS_OF_ACTOR; txn++)
		actor.txns[txn] = NULL;
	for (enum store store = 0; store < STORES; store++)
		actor.stores[store] = NULL;
	for (enum file file = 0; file < FILES; file++) {
		actor.files[file] = NULL;
		if (!ledger_is_on_disk(file))
			ledger_forget(file);
	}
}

void step_configure(const char *options)
{
	if (actor.env != NULL)
		ATTEMPT(wp_env_configure(actor.env, options));
}

void step_verify(void)
{
	if (actor.env != NULL)
		ATTEMPT(wp_env_verify(actor.env));
}

void step_reset_counters(void)
{
	if (actor.env != NULL)
		ATTEMPT(wp_env_stat_reset(actor.env));
}

static int count_file(const wp_file_info *file, void *count)
{
	*(uint64_t *)count += file->id != 0;
	return 0;
}

static int count_process(const wp_process_info *process, void *count)
{
	*(uint64_t *)count += process->threads != 0;
	return 0;
}

void step_inspect(void)
{
	uint64_t files = 0, files_listed = 0, processes_listed = 0;
	wp_env *observer;

	if (actor.env == NULL || !ATTEMPT(wp_env_open(".", "read_only", &observer)))
		return;
	if (ATTEMPT(wp_env_stat(observer, "files", &files)) &&
	    ATTEMPT(wp_env_list_files(observer, count_file, &files_listed)))
		REQUIRE_EQ(files_listed, files);
	if (ATTEMPT(wp_env_list_processes(observer, count_process, &processes_listed)))
		REQUIRE_GE(processes_listed, 1);
	ATTEMPT(wp_env_close(observer));
}

void step_remove_env(void)
{
	storage_excuse_unsynced();
	if (!ATTEMPT_SYNC(wp_env_remove(".", 0), any_sync_may_fail()))
		return;
	for (enum file file = 0; file < FILES; file++)
		require_durable(file);
}

void step_sync_env(void)
{
	if (actor.env == NULL || !ATTEMPT_SYNC(wp_env_sync(actor.env), any_sync_may_fail()))
		return;
	for (enum file file = 0; file < FILES; file++)
		require_durable(file);
}

/* A call that a fault has spoilt is made again without, since later steps count on the hooks. */
#define INSIST(call) (ATTEMPT(call) ? 0 : (call))

void step_add_hooks(void)
{
	if (actor.env == NULL || actor.has_hooks)
		return;
	MUST(INSIST(wp_env_set_flush_hook(actor.env, sweep_flush, NULL)));
	MUST(INSIST(wp_env_add_filter(actor.env, HOOK_NAME, sweep_page_in, sweep_page_out, NULL)));
	MUST(INSIST(wp_env_add_backing(actor.env, HOOK_NAME, &sweep_backing, NULL)));
	actor.has_hooks = true;
}

void step_flush_log(void)
{
	ledger_flush_log(ledger_log_end());
	if (actor.env != NULL)
		ATTEMPT(wp_env_set_durable_lsn(actor.env, ledger_log_end(), 0));
}

void step_trickle(unsigned percent)
{
	if (actor.env != NULL)
		ATTEMPT(wp_env_trickle(actor.env, percent, NULL));
}

void step_idle(void)
{
	turns_sleep(IDLE_TIME);
}

uint64_t counter(const char *name)
{
	return env_counter(actor.env, name);
}

static void *run_steps(void *steps)
{
	(*(void (**)(void))steps)();
	return NULL;
}

void step_in_thread(void (*steps)(void))
{
	pthread_t thread;

	REQUIRE_EQ(pthread_create(&thread, NULL, run_steps, &steps), 0);
	REQUIRE_EQ(pthread_join(thread, NULL), 0);
}

static _Noreturn void end_as(pid_t child)
{
	int status;

	MUST_SYS(waitpid(child, &status, 0));
	if (WIFSIGNALED(status))
		raise(WTERMSIG(status));
	if (status != 0)
		_exit(EXIT_FAILURE);
	process_exit();
}

void step_fork(void (*steps)(void))
{
	int gate[2];
	pid_t child;
	char byte;

	MUST_SYS(pipe(gate));
	MUST_SYS(child = fork());
	if (child != 0) {
		steps();
		step_detach();
		close(gate[1]);
		end_as(child);
	}
	MUST_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
	close(gate[1]);
	REQUIRE_EQ(read(gate[0], &byte, 1), 0);
	close(gate[0]);
}

struct pages {
	enum file file;
	size_t first, count;
};

static void hold_until_killed(const void *argument)
{
	const struct pages *pages = argument;

	step_hold(pages->file, pages->first);
	parent_tell(0);
	parent_hear();
}

static void prefetch_until_killed(const void *argument)
{
	const struct pages *pages = argument;

	ring_latency = SECOND;
	step_prefetch(pages->file, pages->first, pages->count);
	parent_tell(0);
	parent_hear();
}

struct claim {
	enum store store;
	size_t key;
};

static void claim_until_killed(const void *argument)
{
	const struct claim *claim = argument;

	REQUIRE(step_claim(claim->store, claim->key));
	parent_tell(0);
	parent_hear();
}

static void lose_process(void (*body)(const void *), const void *argument)
{
	struct child child = child_start(body, argument);

	child_hear(&child);
	child_kill(&child);
}

void step_lose_writer(enum file file, size_t pgno)
{
	lose_process(hold_until_killed, &(struct pages){file, pgno, 1});
}

void step_lose_reader(enum file file, size_t first, size_t count)
{
	lose_process(prefetch_until_killed, &(struct pages){file, first, count});
}

void step_lose_claimer(enum store store, size_t key)
{
	lose_process(claim_until_killed, &(struct claim){store, key});
}

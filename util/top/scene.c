/* Looks at the cache, and keeps the history of what was seen. */
#include "util/top/scene.h"

#include <stdio.h>

#include "util/counter.h"

struct look {
	struct scene *scene;
	double seconds; /* since the last, or 0 */
	size_t earlier_count;
	struct file_row earlier[FILES_SHOWN];
};

static void find_rates(const struct look *look, struct file_row *row)
{
	row->hit_ratio = -1;
	for (const struct file_row *old = look->earlier; old < look->earlier + look->earlier_count;
	     old++) {
		if (old->id != row->id || look->seconds <= 0 || row->hits < old->hits ||
		    row->misses < old->misses)
			continue;
		double hits = (double)(row->hits - old->hits);
		double gets = hits + (double)(row->misses - old->misses);

		row->get_rate = gets / look->seconds;
		row->hit_ratio = gets > 0 ? 100 * hits / gets : -1;
	}
}

static int add_file(const wp_file_info *file, void *argument)
{
	struct look *look = argument;
	struct scene *scene = look->scene;
	struct file_row row = {file->id, counter_named(file->counters, "resident_bytes"),
	                       counter_named(file->counters, "dirty_pages"),
	                       counter_named(file->counters, "hits"),
	                       .misses = counter_named(file->counters, "misses")};
	size_t place = scene->file_count;

	snprintf(row.name, sizeof row.name, "%s", file->path != NULL ? file->path : "(temporary)");
	find_rates(look, &row);
	scene->files_in_all++;
	scene->file_count += scene->file_count < FILES_SHOWN;
	for (; place > 0 && scene->files[place - 1].resident_bytes < row.resident_bytes; place--)
		if (place < FILES_SHOWN)
			scene->files[place] = scene->files[place - 1];
	if (place < FILES_SHOWN)
		scene->files[place] = row;
	return 0;
}

static int add_process(const wp_process_info *process, void *argument)
{
	struct scene *scene = argument;

	scene->processes_in_all++;
	if (scene->process_count < PROCESSES_SHOWN)
		scene->processes[scene->process_count++] = (struct process_row){.info = *process};
	return 0;
}

static int add_txn(const wp_txn_info *txn, void *argument)
{
	struct scene *scene = argument;

	for (struct process_row *row = scene->processes;
	     row < scene->processes + scene->process_count; row++) {
		if (row->info.pid == txn->pid) {
			row->txns++;
			row->retained_bytes += txn->retained_bytes;
			break;
		}
	}
	return 0;
}

static void extend_history(struct scene *scene, const struct sample *now)
{
	const struct sample *then = &scene->sample;
	const double values[SERIES] = {
	        [SERIES_HIT_RATIO] = sample_hit_ratio(then, now),
	        [SERIES_GETS] = sample_rate(then, now, "hits") + sample_rate(then, now, "misses"),
	        [SERIES_EVICTIONS] = sample_rate(then, now, "clean_evictions") +
	                             sample_rate(then, now, "dirty_evictions"),
	        [SERIES_READS] = sample_rate(then, now, "pages_read"),
	        [SERIES_WRITES] = sample_rate(then, now, "pages_written")};

	for (enum series series = 0; series < SERIES; series++)
		scene->history[series][scene->looks % HISTORY] = values[series];
	scene->looks++;
}

static int list_all(struct look *look, wp_env *env)
{
	struct scene *scene = look->scene;

	look->earlier_count = scene->file_count;
	memcpy(look->earlier, scene->files, sizeof look->earlier);
	scene->file_count = scene->files_in_all = scene->process_count = scene->processes_in_all =
	        0;
	int result = wp_env_list_files(env, add_file, look);

	if (result == 0)
		result = wp_env_list_processes(env, add_process, scene);
	return result != 0 ? result : wp_env_list_txns(env, add_txn, scene);
}

void scene_update(struct scene *scene, wp_env *env)
{
	struct look look = {.scene = scene};
	struct sample now;
	int result = sample_take(env, &now);

	if (result == 0 && scene->sample.seconds != 0) {
		look.seconds = now.seconds - scene->sample.seconds;
		extend_history(scene, &now);
	}
	if (result == 0) {
		scene->sample = now;
		result = list_all(&look, env);
	}
	snprintf(scene->trouble, sizeof scene->trouble, "%s", result != 0 ? wp_errmsg() : "");
}

/* Counters, listings and the library's tables, as Tcl dictionaries and lists. */
#include "tcl/inspect.h"

#include "tcl/convert.h"

int inspect_counter_table(const struct call *call)
{
	Tcl_Obj *table = Tcl_NewDictObj();
	const wp_counter *counter;

	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++) {
		Tcl_Obj *entry = Tcl_NewDictObj();

		dict_put(entry, "help", new_text(counter->help));
		dict_put(entry, "per_file", Tcl_NewBooleanObj(counter->is_per_file));
		dict_put(entry, "gauge", Tcl_NewBooleanObj(counter->is_gauge));
		dict_put(table, counter->name, entry);
	}
	return outcome_with(call->interp, 0, table);
}

static Tcl_Obj *options_of_scope(unsigned scope)
{
	Tcl_Obj *table = Tcl_NewDictObj();
	const wp_option *option;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++) {
		Tcl_Obj *entry;

		if (!(option->scope & scope))
			continue;
		entry = Tcl_NewDictObj();
		dict_put(entry, "type", new_text(option->type));
		dict_put(entry, "default", new_text(option->default_value));
		dict_put(entry, "help", new_text(option->help));
		dict_put(entry, "live", Tcl_NewBooleanObj(option->is_live));
		dict_put(table, option->name, entry);
	}
	return table;
}

int inspect_option_table(const struct call *call)
{
	Tcl_Obj *table = Tcl_NewDictObj();

	dict_put(table, "env", options_of_scope(WP_OPTION_ENV));
	dict_put(table, "file", options_of_scope(WP_OPTION_FILE));
	dict_put(table, "store", options_of_scope(WP_OPTION_STORE));
	return outcome_with(call->interp, 0, table);
}

static void add_pair(Tcl_Obj *list, const char *name, Tcl_Obj *value)
{
	list_add(list, Tcl_NewListObj(2, (Tcl_Obj *[]){new_text(name), value}));
}

static int all_env_counters(const struct call *call,
                            void (*add)(Tcl_Obj *, const char *, Tcl_Obj *))
{
	Tcl_Obj *result = Tcl_NewObj();
	uint64_t *values;
	size_t count = 0;
	int code;

	while (wp_counter_at(count) != NULL)
		count++;
	values = (uint64_t *)ckalloc(count * sizeof *values);
	code = wp_env_stat_all(call->handle->env, values, count);
	for (size_t i = 0; i < count && code == 0; i++)
		add(result, wp_counter_at(i)->name, new_count(values[i]));
	ckfree(values);
	return outcome_with(call->interp, code, result);
}

int inspect_env_pairs(const struct call *call)
{
	return all_env_counters(call, add_pair);
}

int inspect_env_counters(const struct call *call)
{
	uint64_t value = 0;
	int code;

	if (call->count == 0)
		return all_env_counters(call, dict_put);
	code = wp_env_stat(call->handle->env, Tcl_GetString(call->arguments[0]), &value);
	return outcome_with(call->interp, code, new_count(value));
}

int inspect_file_counters(const struct call *call)
{
	const wp_counter *counter;
	uint64_t value = 0;
	Tcl_Obj *dict;
	int code = 0;

	if (call->count > 0) {
		code = wp_file_stat(call->handle->file, Tcl_GetString(call->arguments[0]), &value);
		return outcome_with(call->interp, code, new_count(value));
	}
	dict = Tcl_NewDictObj();
	for (size_t i = 0; code == 0 && (counter = wp_counter_at(i)) != NULL; i++) {
		if (counter->is_per_file) {
			code = wp_file_stat(call->handle->file, counter->name, &value);
			dict_put(dict, counter->name, new_count(value));
		}
	}
	return outcome_with(call->interp, code, dict);
}

static int add_file(const wp_file_info *file, void *list)
{
	Tcl_Obj *dict = Tcl_NewDictObj();
	const wp_counter *counter;

	dict_put(dict, "id", new_count(file->id));
	dict_put(dict, "path", new_text(file->path));
	dict_put(dict, "size", new_count(file->size));
	dict_put(dict, "page_size", new_count(file->page_size));
	dict_put(dict, "processes", new_count(file->processes));
	dict_put(dict, "sync_error", Tcl_NewIntObj(file->sync_error));
	dict_put(dict, "direct", Tcl_NewBooleanObj(file->is_direct));
	dict_put(dict, "multiversion", Tcl_NewBooleanObj(file->is_multiversion));
	dict_put(dict, "lsn_offset",
	         file->lsn_offset >= 0 ? Tcl_NewWideIntObj(file->lsn_offset) : Tcl_NewObj());
	dict_put(dict, "filter", new_text(file->filter));
	dict_put(dict, "backing", new_text(file->backing));
	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++)
		if (counter->is_per_file)
			dict_put(dict, counter->name, new_count(file->counters[i]));
	list_add(list, dict);
	return 0;
}

static int add_store(const wp_store_info *store, void *list)
{
	Tcl_Obj *dict = Tcl_NewDictObj();

	dict_put(dict, "name", new_text(store->name));
	dict_put(dict, "keep", Tcl_NewBooleanObj(store->keeps));
	dict_put(dict, "large_value_threshold", new_count(store->large_value_threshold));
	dict_put(dict, "values", new_count(store->values));
	dict_put(dict, "value_bytes", new_count(store->value_bytes));
	list_add(list, dict);
	return 0;
}

static Tcl_Obj *new_page_dict(uint64_t file_id, uint64_t pgno)
{
	Tcl_Obj *dict = Tcl_NewDictObj();

	dict_put(dict, "file_id", new_count(file_id));
	dict_put(dict, "page", new_count(pgno));
	return dict;
}

static int add_buffer(const wp_buffer_info *buffer, void *list)
{
	Tcl_Obj *dict = new_page_dict(buffer->file_id, buffer->pgno);

	dict_put(dict, "pins", new_count(buffer->pins));
	dict_put(dict, "warmth", new_count(buffer->warmth));
	dict_put(dict, "hot", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_HOT));
	dict_put(dict, "large", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_LARGE));
	dict_put(dict, "dirty", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_DIRTY));
	dict_put(dict, "exclusive", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_EXCLUSIVE));
	dict_put(dict, "loading", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_LOADING));
	dict_put(dict, "unused", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_UNUSED));
	dict_put(dict, "wired", Tcl_NewBooleanObj(buffer->flags & WP_BUFFER_WIRED));
	list_add(list, dict);
	return 0;
}

static int add_process(const wp_process_info *process, void *list)
{
	Tcl_Obj *dict = Tcl_NewDictObj();
	Tcl_Obj *pins = Tcl_NewObj();

	for (size_t i = 0; i < process->pin_count; i++) {
		Tcl_Obj *pin = new_page_dict(process->pins[i]->file_id, process->pins[i]->pgno);

		dict_put(pin, "exclusive", Tcl_NewBooleanObj(process->pins[i]->is_exclusive));
		list_add(pins, pin);
	}
	dict_put(dict, "pid", Tcl_NewWideIntObj(process->pid));
	dict_put(dict, "alive", Tcl_NewBooleanObj(process->is_alive));
	dict_put(dict, "threads", new_count(process->threads));
	dict_put(dict, "open_files", new_count(process->open_files));
	dict_put(dict, "io_backend", new_text(process->io_backend));
	dict_put(dict, "pins", pins);
	list_add(list, dict);
	return 0;
}

static int add_txn(const wp_txn_info *txn, void *list)
{
	Tcl_Obj *dict = Tcl_NewDictObj();

	dict_put(dict, "pid", txn->pid != 0 ? Tcl_NewWideIntObj(txn->pid) : Tcl_NewObj());
	dict_put(dict, "alive", Tcl_NewBooleanObj(txn->is_alive));
	dict_put(dict, "writes", Tcl_NewBooleanObj(txn->writes));
	dict_put(dict, "expired", Tcl_NewBooleanObj(txn->is_expired));
	dict_put(dict, "age_ms", new_count(txn->age_ms));
	dict_put(dict, "retained_bytes", new_count(txn->retained_bytes));
	dict_put(dict, "written_bytes", new_count(txn->written_bytes));
	list_add(list, dict);
	return 0;
}

int inspect_files(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp, wp_env_list_files(call->handle->env, add_file, list),
	                    list);
}

int inspect_stores(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp, wp_env_list_stores(call->handle->env, add_store, list),
	                    list);
}

int inspect_buffers(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp, wp_env_list_buffers(call->handle->env, add_buffer, list),
	                    list);
}

int inspect_processes(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp,
	                    wp_env_list_processes(call->handle->env, add_process, list), list);
}

int inspect_txns(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp, wp_env_list_txns(call->handle->env, add_txn, list), list);
}

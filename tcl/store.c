/*
 * Store handles: `$env store`, and the methods of what it returns.
 *
 * A claim belongs to the thread, and would outlast its handle and hold up every other process. So
 * each handle notes its claims, and ends those that are left when it is closed.
 */
#include "tcl/store.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/options.h"
#include "tcl/value.h"

/* The bytes are the object's, and hold only until a script runs. */
struct key {
	Tcl_Obj *object;
	const unsigned char *bytes;
	size_t length;
};

typedef int setter(wp_store *, const void *, size_t, const void *, size_t);

static wp_store *store_of(const struct call *call)
{
	return call->handle->store.values;
}

/* Every method that takes a key takes it first. */
static int get_key(const struct call *call, struct key *key)
{
	key->object = call->arguments[0];
	return get_bytes(call->interp, key->object, &key->bytes, &key->length);
}

static void forget_claim(const struct call *call, const struct key *key)
{
	int count;

	/* Looking a key up would give it a string form, for nothing in most calls. */
	Tcl_DictObjSize(NULL, call->handle->store.claims, &count);
	if (count > 0)
		Tcl_DictObjRemove(NULL, call->handle->store.claims, key->object);
}

static int unclaim(const struct call *call, const struct key *key)
{
	forget_claim(call, key);
	return wp_store_unclaim(store_of(call), key->bytes, key->length);
}

static int borrow(const struct call *call, const struct key *key, bool or_claim, struct loan *loan)
{
	const void *value = NULL;
	int code = (or_claim ? wp_store_borrow_or_claim : wp_store_borrow)(
	        store_of(call), key->bytes, key->length, &value, &loan->length);

	loan->bytes = value;
	if (or_claim && code == WP_NOTFOUND)
		Tcl_DictObjPut(NULL, call->handle->store.claims, key->object, Tcl_NewObj());
	return code;
}

/* The outcome of a borrow that gave `code`, with a copy of the value in its place. */
static int copy_out(const struct call *call, int code, const struct loan *loan)
{
	Tcl_Obj *copy;

	if (code != 0)
		return outcome(call->interp, code);
	copy = Tcl_NewByteArrayObj(loan->bytes, (int)loan->length);
	return outcome_with(call->interp, wp_store_release(store_of(call), loan->bytes), copy);
}

static int store_get(const struct call *call)
{
	struct loan loan;
	struct key key;

	if (get_key(call, &key) != TCL_OK)
		return TCL_ERROR;
	return copy_out(call, borrow(call, &key, false, &loan), &loan);
}

static int lend(const struct call *call, bool or_claim)
{
	struct loan loan;
	struct key key;
	int code;

	if (get_key(call, &key) != TCL_OK)
		return TCL_ERROR;
	code = borrow(call, &key, or_claim, &loan);
	if (or_claim && code == WP_NOTFOUND)
		return outcome_with(call->interp, 0, Tcl_NewObj());
	return code == 0 ? value_lend(call, loan) : outcome(call->interp, code);
}

static int store_borrow(const struct call *call)
{
	return lend(call, false);
}

static int store_borrow_or_claim(const struct call *call)
{
	return lend(call, true);
}

static int store_unclaim(const struct call *call)
{
	struct key key;

	if (get_key(call, &key) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, unclaim(call, &key));
}

/* Ends the key's claim, if there is one, even when the value is refused here. */
static int put(const struct call *call, setter *set, Tcl_Obj *value)
{
	const unsigned char *bytes;
	size_t length;
	struct key key;

	if (get_key(call, &key) != TCL_OK)
		return TCL_ERROR;
	if (get_bytes(call->interp, value, &bytes, &length) != TCL_OK) {
		unclaim(call, &key);
		return TCL_ERROR;
	}
	forget_claim(call, &key);
	return outcome(call->interp, set(store_of(call), key.bytes, key.length, bytes, length));
}

static int store_set(const struct call *call)
{
	return put(call, wp_store_set, call->arguments[1]);
}

static int store_add(const struct call *call)
{
	return put(call, wp_store_add, call->arguments[1]);
}

static int set_to_result(const struct call *call)
{
	Tcl_Obj *value = Tcl_GetObjResult(call->interp);
	int status;

	Tcl_IncrRefCount(value);
	status = put(call, wp_store_set, value);
	if (status == TCL_OK)
		Tcl_SetObjResult(call->interp, value);
	Tcl_DecrRefCount(value);
	return status;
}

/* Ends the claim, however the script ends. */
static int compute(const struct call *call)
{
	Tcl_Interp *interp = call->interp;
	bool is_open;
	struct key key;
	int status = handle_evaluate(call->handle, call->arguments[1], &is_open);

	if (status == TCL_OK && is_open)
		return set_to_result(call);
	if (status == TCL_OK)
		return fail(interp, EBADF, new_text("the script closed the store"));
	if (status == TCL_ERROR)
		Tcl_AppendObjToErrorInfo(interp,
		                         Tcl_ObjPrintf("\n    (\"get_or_compute\" script line %d)",
		                                       Tcl_GetErrorLine(interp)));
	if (is_open && get_key(call, &key) == TCL_OK)
		unclaim(call, &key);
	return status;
}

static int store_get_or_compute(const struct call *call)
{
	struct loan loan;
	struct key key;
	int code;

	if (get_key(call, &key) != TCL_OK)
		return TCL_ERROR;
	code = borrow(call, &key, true, &loan);
	return code == WP_NOTFOUND ? compute(call) : copy_out(call, code, &loan);
}

static int store_delete(const struct call *call)
{
	struct key key;

	if (get_key(call, &key) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_store_delete(store_of(call), key.bytes, key.length));
}

static int store_clear(const struct call *call)
{
	return outcome(call->interp, wp_store_clear(store_of(call)));
}

static int add_key(const void *key, size_t key_len, size_t value_len, void *list)
{
	(void)value_len;
	list_add(list, Tcl_NewByteArrayObj(key, (int)key_len));
	return 0;
}

static int add_key_and_size(const void *key, size_t key_len, size_t value_len, void *list)
{
	add_key(key, key_len, value_len, list);
	list_add(list, new_count(value_len));
	return 0;
}

static int store_keys(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp, wp_store_list(store_of(call), add_key, list), list);
}

static int store_list(const struct call *call)
{
	Tcl_Obj *list = Tcl_NewObj();

	return outcome_with(call->interp, wp_store_list(store_of(call), add_key_and_size, list),
	                    list);
}

static int store_close(const struct call *call)
{
	if (!LIST_EMPTY(&call->handle->children))
		return fail(
		        call->interp, EBUSY,
		        new_text("a value is still borrowed from this store; release it first"));
	return handle_close(call);
}

static int release_store(struct handle *handle)
{
	struct open_store *store = &handle->store;
	Tcl_DictSearch search;
	Tcl_Obj *key;
	int is_done;

	Tcl_DictObjFirst(NULL, store->claims, &search, &key, NULL, &is_done);
	for (; !is_done; Tcl_DictObjNext(&search, &key, NULL, &is_done)) {
		int length;
		const unsigned char *bytes = Tcl_GetByteArrayFromObj(key, &length);

		/* It fails if the claim was ended through another handle. */
		wp_store_unclaim(store->values, bytes, (size_t)length);
	}
	Tcl_DecrRefCount(store->claims);
	return wp_store_close(store->values);
}

static const struct method store_methods[] = {
        {"add", store_add, 2, 2, "key value"},
        {"borrow", store_borrow, 1, 1, "key"},
        {"borrow_or_claim", store_borrow_or_claim, 1, 1, "key"},
        {"clear", store_clear, 0, 0, NULL},
        {"close", store_close, 0, 0, NULL},
        {"delete", store_delete, 1, 1, "key"},
        {"get", store_get, 1, 1, "key"},
        {"get_or_compute", store_get_or_compute, 2, 2, "key script"},
        {"keys", store_keys, 0, 0, NULL},
        {"list", store_list, 0, 0, NULL},
        {"set", store_set, 2, 2, "key value"},
        {"unclaim", store_unclaim, 1, 1, "key"},
        {0},
};

static const struct handle_kind store_kind = {"st", store_methods, release_store};

static int open_with(const struct call *call, const char *name, const char *options)
{
	struct open_store store;
	int code;

	if (name == NULL)
		return fail(call->interp, EINVAL, new_text("the store's name is missing"));
	code = wp_store_open(call->handle->env, name, options, &store.values);
	if (code != 0)
		return outcome(call->interp, code);
	store.claims = Tcl_NewDictObj();
	Tcl_IncrRefCount(store.claims);
	handle_create(call->interp, &store_kind, call->handle)->store = store;
	return TCL_OK;
}

int store_open(const struct call *call)
{
	return with_options(call, WP_OPTION_STORE, open_with);
}

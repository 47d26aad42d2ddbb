/* Making a region's files, mapping them and deleting them. */
#ifndef REGION_BUILD_H
#define REGION_BUILD_H

#include "region/anchor.h"

/* What a caller asks for. SETTING_UNSTATED, or an empty directory, keeps what there is. */
struct region_settings {
	uint64_t cache_size, cache_max, lock_timeout, mode;
	uint64_t tenant[TENANT_SETTINGS];
	char directory[PATH_MAX];
};

#define SETTING_UNSTATED UINT64_MAX

static inline uint64_t setting_or(uint64_t setting, uint64_t otherwise)
{
	return setting != SETTING_UNSTATED ? setting : otherwise;
}

/* Replaces whatever the anchor, which must be ours exclusively, led to. Leaves it mapped. */
int region_build(struct region *region, struct anchor *anchor, const struct region_settings *stated,
                 const struct region_settings *defaults);
int region_build_private(struct region *region, const struct region_settings *stated,
                         const struct region_settings *defaults);

/* Whether the stated settings can be had only in a new region. */
bool region_needs_rebuild(const struct region *region, const struct region_settings *stated);

/* WP_DAMAGED or ENOENT if the files cannot be used. After a failure nothing is mapped. */
int region_map(struct region *region, const struct anchor *anchor);
void region_unmap(struct region *region);

/* All but the anchor. Never those of the home that this one is a copy of. */
int region_delete_areas(const struct region *region, const struct anchor *anchor);

#endif

/* A directory service for the C library. It knows the user remote (uid 62001), who is in the groups 63000 to 63199,
 * and puts nobody in group 63000. Group 63000 is contractors, and the others are g63001 and so on.
 * Files in the directory DIR steer it: "down" makes it unavailable, "hang" makes it wait, and "left" takes everyone out
 * of contractors. It appends each group that it is asked for to "asked". */
#include <errno.h>
#include <grp.h>
#include <nss.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int has(const char *path) { return access(path, F_OK) == 0; }

static int down(int *err) {
	while (has(DIR "/hang"))
		usleep(10000);
	*err = ENOENT;
	return has(DIR "/down");
}

enum nss_status _nss_mock_getpwuid_r(uid_t uid, struct passwd *p, char *buf, size_t size, int *err) {
	if (down(err))
		return NSS_STATUS_UNAVAIL;
	if (uid != 62001)
		return NSS_STATUS_NOTFOUND;
	*p = (struct passwd){"remote", "*", uid, 63001, "", "/", "/bin/sh"};
	return NSS_STATUS_SUCCESS;
}

enum nss_status _nss_mock_getgrgid_r(gid_t gid, struct group *g, char *buf, size_t size, int *err) {
	static char *members[1];
	if (down(err))
		return NSS_STATUS_UNAVAIL;
	if (gid < 63000 || gid >= 63200)
		return NSS_STATUS_NOTFOUND;
	snprintf(buf, size, gid == 63000 ? "contractors" : "g%u", gid);
	FILE *asked = fopen(DIR "/asked", "a");
	if (asked) {
		fprintf(asked, "%s\n", buf);
		fclose(asked);
	}
	*g = (struct group){buf, "*", gid, members};
	return NSS_STATUS_SUCCESS;
}

enum nss_status _nss_mock_getgrnam_r(const char *name, struct group *g, char *buf, size_t size, int *err) {
	return _nss_mock_getgrgid_r(strcmp(name, "contractors") == 0 ? 63000 : atoi(name + 1), g, buf, size, err);
}

enum nss_status _nss_mock_initgroups_dyn(const char *user, gid_t skip, long *start, long *size, gid_t **gids, long limit, int *err) {
	if (down(err))
		return NSS_STATUS_UNAVAIL;
	gid_t end = strcmp(user, "remote") == 0 ? 63200 : strcmp(user, "nobody") == 0 ? 63001 : 0;
	if (end == 0)
		return NSS_STATUS_NOTFOUND;
	*gids = realloc(*gids, (*size += 200) * sizeof(gid_t));
	for (gid_t gid = 63000 + has(DIR "/left"); gid < end; gid++)
		(*gids)[(*start)++] = gid;
	return NSS_STATUS_SUCCESS;
}

package auditd

// callNames holds the names of the calls in signatures, by the arch and the syscall of a record.
var callNames = map[string]map[uint32]string{
	"c000003e": amd64Calls,
	"40000003": i386Calls,
	"c00000b7": genericCalls, // aarch64
	"c00000f3": genericCalls, // riscv64
	"c0000102": genericCalls, // loongarch64
	"40000028": armCalls,
	"c0000015": ppc64Calls, // little-endian
	"80000015": ppc64Calls,
	"80000016": s390xCalls,
}

// x32Bit is set in the numbers of the x32 ABI. They are otherwise those of x86-64, but for the two from 520 on.
const x32Bit = 0x40000000

var amd64Calls = map[uint32]string{
	2: "open", 49: "bind", 59: "execve", 76: "truncate", 77: "ftruncate", 82: "rename", 83: "mkdir", 84: "rmdir",
	85: "creat", 86: "link", 87: "unlink", 88: "symlink", 90: "chmod", 91: "fchmod", 92: "chown", 93: "fchown",
	94: "lchown", 132: "utime", 133: "mknod", 134: "uselib", 163: "acct", 167: "swapon", 188: "setxattr",
	189: "lsetxattr", 190: "fsetxattr", 197: "removexattr", 198: "lremovexattr", 199: "fremovexattr", 235: "utimes",
	257: "openat", 258: "mkdirat", 259: "mknodat", 260: "fchownat", 261: "futimesat", 263: "unlinkat",
	264: "renameat", 265: "linkat", 266: "symlinkat", 268: "fchmodat", 280: "utimensat", 304: "open_by_handle_at",
	316: "renameat2", 322: "execveat", 437: "openat2", 452: "fchmodat2", 463: "setxattrat", 466: "removexattrat",
	520: "execve", 545: "execveat",
}

var i386Calls = map[uint32]string{
	5: "open", 8: "creat", 9: "link", 10: "unlink", 11: "execve", 14: "mknod", 15: "chmod", 16: "lchown16",
	30: "utime", 38: "rename", 39: "mkdir", 40: "rmdir", 51: "acct", 83: "symlink", 86: "uselib", 87: "swapon",
	92: "truncate", 93: "ftruncate", 94: "fchmod", 95: "fchown16", 102: "socketcall", 182: "chown16",
	193: "truncate64", 194: "ftruncate64", 198: "lchown", 207: "fchown", 212: "chown", 226: "setxattr",
	227: "lsetxattr", 228: "fsetxattr", 235: "removexattr", 236: "lremovexattr", 237: "fremovexattr", 271: "utimes",
	295: "openat", 296: "mkdirat", 297: "mknodat", 298: "fchownat", 299: "futimesat", 301: "unlinkat",
	302: "renameat", 303: "linkat", 304: "symlinkat", 306: "fchmodat", 320: "utimensat", 342: "open_by_handle_at",
	353: "renameat2", 358: "execveat", 361: "bind", 412: "utimensat_time64", 437: "openat2", 452: "fchmodat2",
	463: "setxattrat", 466: "removexattrat",
}

var genericCalls = map[uint32]string{
	5: "setxattr", 6: "lsetxattr", 7: "fsetxattr", 14: "removexattr", 15: "lremovexattr", 16: "fremovexattr",
	33: "mknodat", 34: "mkdirat", 35: "unlinkat", 36: "symlinkat", 37: "linkat", 38: "renameat", 45: "truncate",
	46: "ftruncate", 52: "fchmod", 53: "fchmodat", 54: "fchownat", 55: "fchown", 56: "openat", 88: "utimensat",
	89: "acct", 200: "bind", 221: "execve", 224: "swapon", 265: "open_by_handle_at", 276: "renameat2",
	281: "execveat", 437: "openat2", 452: "fchmodat2", 463: "setxattrat", 466: "removexattrat",
}

var armCalls = map[uint32]string{
	5: "open", 8: "creat", 9: "link", 10: "unlink", 11: "execve", 14: "mknod", 15: "chmod", 16: "lchown16",
	38: "rename", 39: "mkdir", 40: "rmdir", 51: "acct", 83: "symlink", 86: "uselib", 87: "swapon", 92: "truncate",
	93: "ftruncate", 94: "fchmod", 95: "fchown16", 182: "chown16", 193: "truncate64", 194: "ftruncate64",
	198: "lchown", 207: "fchown", 212: "chown", 226: "setxattr", 227: "lsetxattr", 228: "fsetxattr",
	235: "removexattr", 236: "lremovexattr", 237: "fremovexattr", 269: "utimes", 282: "bind", 322: "openat",
	323: "mkdirat", 324: "mknodat", 325: "fchownat", 326: "futimesat", 328: "unlinkat", 329: "renameat",
	330: "linkat", 331: "symlinkat", 333: "fchmodat", 348: "utimensat", 371: "open_by_handle_at", 382: "renameat2",
	387: "execveat", 412: "utimensat_time64", 437: "openat2", 452: "fchmodat2", 463: "setxattrat",
	466: "removexattrat",
}

var ppc64Calls = map[uint32]string{
	5: "open", 8: "creat", 9: "link", 10: "unlink", 11: "execve", 14: "mknod", 15: "chmod", 16: "lchown", 30: "utime",
	38: "rename", 39: "mkdir", 40: "rmdir", 51: "acct", 83: "symlink", 86: "uselib", 87: "swapon", 92: "truncate",
	93: "ftruncate", 94: "fchmod", 95: "fchown", 102: "socketcall", 181: "chown", 209: "setxattr", 210: "lsetxattr",
	211: "fsetxattr", 218: "removexattr", 219: "lremovexattr", 220: "fremovexattr", 251: "utimes", 286: "openat",
	287: "mkdirat", 288: "mknodat", 289: "fchownat", 290: "futimesat", 292: "unlinkat", 293: "renameat",
	294: "linkat", 295: "symlinkat", 297: "fchmodat", 304: "utimensat", 327: "bind", 346: "open_by_handle_at",
	357: "renameat2", 362: "execveat", 437: "openat2", 452: "fchmodat2", 463: "setxattrat", 466: "removexattrat",
}

var s390xCalls = map[uint32]string{
	5: "open", 8: "creat", 9: "link", 10: "unlink", 11: "execve", 14: "mknod", 15: "chmod", 30: "utime", 38: "rename",
	39: "mkdir", 40: "rmdir", 51: "acct", 83: "symlink", 86: "uselib", 87: "swapon", 92: "truncate", 93: "ftruncate",
	94: "fchmod", 102: "socketcall", 198: "lchown", 207: "fchown", 212: "chown", 224: "setxattr", 225: "lsetxattr",
	226: "fsetxattr", 233: "removexattr", 234: "lremovexattr", 235: "fremovexattr", 288: "openat", 289: "mkdirat",
	290: "mknodat", 291: "fchownat", 292: "futimesat", 294: "unlinkat", 295: "renameat", 296: "linkat",
	297: "symlinkat", 299: "fchmodat", 313: "utimes", 315: "utimensat", 336: "open_by_handle_at", 347: "renameat2",
	354: "execveat", 361: "bind", 437: "openat2", 452: "fchmodat2", 463: "setxattrat", 466: "removexattrat",
}

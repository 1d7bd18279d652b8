package record

// nameCodes is how many of the lowest numbers stand for names. A higher one gives the length of a name that follows.
const nameCodes = 32

// commonNames are stored as their index here, in one byte. Stored histories depend on the order.
var commonNames = [nameCodes]string{
	"type", "uid", "name", "groups", "kind", "path", "ext", "owner", "group", "gid", "mode",
	"world_readable", "world_writable", "setuid", "setgid", "size", "mtime",
	"method", "op", "pid", "process", "exe", "to",
	"sector", "company", "level", "role", "roles", "class", "project", "label", "xattr",
}

var codeOfName = func() map[string]uint64 {
	codes := make(map[string]uint64, nameCodes)
	for code, name := range commonNames {
		codes[name] = uint64(code)
	}
	return codes
}()

// Package syntax reads and formats policy files.
//
// Reading has three stages. The scanner makes tokens, and treats every word alike: a word is a keyword only where the
// grammar expects that keyword, so policies over any system can name attributes such as "to", "set" or "in". Then the
// line breaks that cannot end a statement are dropped. Last, participle parses one declaration or statement at a time,
// by the grammar in the tags of the tree's types. Because each is parsed on its own, an error spoils only its own
// statement, and one run finds every error.
//
// Expressions are parsed by precedence climbing, straight into expr.Expr. Every bare name is an expr.Attr at this
// point; the compiler replaces those that are parameters of a template.
package syntax

// The limits on one file.
const (
	// MaxFileSize is in bytes.
	MaxFileSize = 4 << 20
	// maxTokens bounds the memory that reading takes, whatever the file is made of.
	maxTokens = 1_000_000
	// MaxNesting bounds brackets inside brackets, and operators applied to the results of operators.
	MaxNesting = 200
	// maxErrors is where reading stops: such a file is probably not a policy.
	maxErrors = 100
)

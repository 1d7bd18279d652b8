// Package audit judges steps that are over: those of a trace, a log or a test.
package audit

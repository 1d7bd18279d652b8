package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// verification is what verify prints as JSON.
type verification struct {
	*accesslog.Verification
	// KeyFrom is a file, "daemon", or "log" if the log has only vouched for itself.
	KeyFrom string `json:"key_from"`
}

func newAccessVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify [flags] LOGDIR",
		Short: "Check that the access log is as it was written",
		Long: `Check every entry against the signed checkpoints, and the stored policies against
their digests. The exit status is 1, with the place, if an entry was changed,
dropped, added or moved, or a file is missing.

Only a checkpoint that was held elsewhere shows a tail that was cut off together
with its checkpoints, or a log that was rewritten by someone who has the key.
--checkpoint takes a copy of LOGDIR/checkpoint, or any log that quotes some, such
as the decision log.` + logDirArgument,
		Example: `  lascofs access verify /srv/clients
  lascofs access verify /mnt/evidence/clients --key clients.key.pub --checkpoint decisions.log`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeDirectories,
	}
	keyFile := cmd.Flags().String("key", "", "the public key's `FILE` (default: the one that this machine has for the log)")
	checkpointFile := cmd.Flags().String("checkpoint", "", "a `FILE` with checkpoints that the log must contain")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyArguments(cmd, args, "key", "checkpoint"); err != nil {
			return err
		}
		held, err := readCheckpoints(cmd.Context(), *checkpointFile) // first, so that none is ahead of the log
		if err != nil {
			return err
		}
		log, live, err := openAccessLog(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		key, from, err := trustedKey(*keyFile, log, live)
		if err != nil {
			return err
		}
		found, err := accesslog.Verify(log, key, held)
		if err != nil {
			return err
		}
		if result := (verification{found, from}); format.chosen == formatJSON {
			err = printJSON(cmd.OutOrStdout(), result)
		} else {
			result.print(cmd.OutOrStdout(), len(held))
		}
		if err == nil && !found.OK {
			return exitFinding
		}
		return err
	}
	return cmd
}

// trustedKey returns a key from outside the log, if there is one.
func trustedKey(file string, log accesslog.Log, live *control.AccessLogStatus) (key, from string, err error) {
	if file == "" && live != nil {
		return live.Key, "daemon", nil
	}
	named := file != ""
	if !named {
		dir, _ := mounttable.Resolve(log.Name)
		file, _ = statedir.Default(dir, statedir.Key+accesslog.PublicSuffix)
	}
	if key, err = readKey(file); err != nil && named {
		return "", "", hint.With(fmt.Errorf("cannot use the key %s: %w", file, err), "'lascofs status DIR' names the file of the public key")
	}
	if key == "" {
		return "", "log", nil
	}
	return key, file, nil
}

func readKey(name string) (string, error) {
	file, err := os.Open(name)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	defer file.Close() //nolint:errcheck // it was only read
	text, err := io.ReadAll(io.LimitReader(file, 4<<10))
	if err != nil {
		return "", err
	}
	return accesslog.PublicKey(string(text))
}

var quotedCheckpoint = regexp.MustCompile(`"` + accesslog.CheckpointKey + `": ?("(?:[^"\\]|\\.)+")`)

// readCheckpoints returns the checkpoint that a file is, or the latest of those that its lines quote as JSON.
func readCheckpoints(ctx context.Context, name string) (notes []string, err error) {
	const maxNotes, maxNoteSize = 1000, 4 << 10
	if name == "" {
		return nil, nil
	}
	var start []byte
	err = decisionlog.ReadFile(ctx, name, false, func(line []byte) error {
		if len(start) < maxNoteSize {
			start = append(append(start, line...), '\n')
		}
		var note string
		if found := quotedCheckpoint.FindSubmatch(line); found != nil && json.Unmarshal(found[1], &note) == nil && accesslog.IsCheckpoint(note) {
			notes = append(notes[max(0, len(notes)-maxNotes):], note)
		}
		return nil
	})
	if len(notes) == 0 && accesslog.IsCheckpoint(string(start)) {
		notes = []string{strings.TrimRight(string(start), "\n") + "\n"}
	}
	if err == nil && len(notes) == 0 {
		err = hint.With(fmt.Errorf("%s holds no checkpoint", name), "name a copy of LOGDIR/checkpoint, or the output of 'lascofs log --format json DIR'")
	}
	return notes, err
}

func (v verification) print(w io.Writer, held int) {
	if !v.OK {
		for _, finding := range v.Findings {
			fmt.Fprintln(w, safetext.Line(finding.String()))
		}
		fmt.Fprintln(w, "FAILED: the access log is not as it was written")
		return
	}
	fmt.Fprintf(w, "ok: entries %s to %s in %s, from %s to %s, are as they were signed\n", report.Number(v.First), report.Number(v.Last-v.Unsigned),
		report.Count(int64(v.Files), "file"), v.Since.Format(time.DateTime), v.Until.Format(time.DateTime))
	note := func(applies bool, text string) {
		if applies {
			fmt.Fprintln(w, "note: "+text)
		}
	}
	note(v.First > 1, "earlier entries were dropped after the retention, as a signed entry says")
	note(v.Unsigned > 0, fmt.Sprintf("nothing is proved of the last %d, which are not signed yet", v.Unsigned))
	note(v.Gaps > 0, "the log records "+report.Count(v.Gaps, "gap")+", which 'lascofs access list' shows")
	note(v.KeyFrom == "log", "the key was taken from the log itself, so a forger could have chosen it; give the real one with --key")
	note(held == 0, "only a checkpoint that was held elsewhere (--checkpoint) shows a tail that was cut off with its checkpoints")
	note(held > 0 && v.Matched == 0, "the given checkpoint is older than the entries that are left, so it proves nothing of them")
	note(v.Matched > 0, "the log contains "+report.Count(int64(v.Matched), "given checkpoint"))
}

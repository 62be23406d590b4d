package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/keylease/keylease/bench/load"
)

// trial is one row of a table.
type trial struct {
	name string
	work *load.Workload
	plan load.Plan
	// floor is what the figure is a ratio of, or nil; goal is the ratio to reach.
	floor *trial
	goal  string
	// measure makes one run.
	measure func() (load.Result, error)

	results []load.Result
}

// comparison gathers trials, and the first error in preparing any.
type comparison struct {
	lab    *lab
	plan   load.Plan
	trials []*trial
	err    error
}

// keep returns work, noting the error that came with it.
func (c *comparison) keep(work *load.Workload, err error) *load.Workload {
	if c.err == nil {
		c.err = err
	}
	return work
}

func (c *comparison) add(name string, target *load.Target, work *load.Workload, floor *trial, goal string) *trial {
	t := &trial{name: name, work: work, plan: c.plan, floor: floor, goal: goal}
	t.measure = func() (load.Result, error) { return load.Run(c.lab.ctx, target, work, t.plan) }
	c.trials = append(c.trials, t)
	return t
}

func cpuMicroseconds(r load.Result) float64 {
	return float64(r.CPU.Microseconds()) / float64(r.Requests)
}

func wallMicroseconds(r load.Result) float64 {
	return float64(r.Elapsed.Microseconds()) / float64(r.Requests)
}

// measure takes the trials in turn, again and again, so that a change in the machine touches all alike.
// The first round warms up.
func (c *comparison) measure() error {
	if c.err != nil {
		return c.err
	}
	for round := range c.lab.runs + 1 {
		for _, t := range c.trials {
			result, err := t.measure()
			if err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
			if round > 0 {
				t.results = append(t.results, result)
			}
		}
	}
	return nil
}

func (c *comparison) run(title, unit string, figure func(load.Result) float64) error {
	if err := c.measure(); err != nil {
		return err
	}
	return c.print(title, unit, figure)
}

// print shows a figure of the runs that have been made. Each ratio is the median of the rounds' ratios.
func (c *comparison) print(title, unit string, figure func(load.Result) float64) error {
	rows := [][]string{{title, unit, "ratio", "range", "of", "goal"}}
	for _, t := range c.trials {
		figures, ratios := make([]float64, len(t.results)), make([]float64, len(t.results))
		for i, result := range t.results {
			if figures[i] = figure(result); t.floor != nil {
				ratios[i] = figures[i] / figure(t.floor.results[i])
			}
		}
		row := []string{t.name, fmt.Sprintf("%.0f", median(figures)), "", "", "", t.goal}
		if t.floor != nil {
			row[2], row[3], row[4] = fmt.Sprintf("%.2fx", median(ratios)), fmt.Sprintf("%.2f-%.2f", slices.Min(ratios), slices.Max(ratios)), t.floor.name
		}
		rows, t.goal = append(rows, row), "" // a goal is for the first figure that is shown
	}
	return printTable(rows...)
}

func median(values []float64) float64 { return percentile(values, 50) }

func percentile(values []float64, rank int) float64 {
	return slices.Sorted(slices.Values(values))[len(values)*rank/100]
}

func printTable(rows ...[]string) error {
	columns := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	fmt.Fprintln(columns)
	return columns.Flush()
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%d MiB", bytes>>20) }

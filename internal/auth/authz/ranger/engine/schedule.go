package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // schedules name time zones, and a container may have no database of them
)

const (
	scheduleLayout = "2006/1/2 15:4:5"
	// maxIntervalDays bounds the search for an interval's start.
	maxIntervalDays = 366
)

type schedule struct {
	start, end  time.Time // zero if open
	recurrences []recurrence
	unreadable  bool
}

type recurrence struct {
	minute, hour, dayOfMonth, dayOfWeek, month, year field

	days  int
	rest  time.Duration
	local *time.Location
}

// field is a list of inclusive ranges.
type field [][2]int

func (f field) has(n int) bool {
	return slices.ContainsFunc(f, func(r [2]int) bool { return r[0] <= n && n <= r[1] })
}

func (c *compiler) schedules(sources []Schedule) (schedules []schedule) {
	for _, source := range sources {
		s, err := parseSchedule(source, c.local)
		if err != nil {
			c.doubtf("a validity schedule (%v)", err)
			s = schedule{unreadable: true}
		}
		schedules = append(schedules, s)
	}
	return schedules
}

// parseSchedule follows Ranger: the bounds are in the schedule's zone or else GMT, and recurrences in the evaluator's.
func parseSchedule(source Schedule, local *time.Location) (s schedule, err error) {
	zone, err := time.LoadLocation(cmp.Or(strings.TrimSpace(source.TimeZone), "UTC"))
	if err == nil && source.Start != "" {
		s.start, err = time.ParseInLocation(scheduleLayout, source.Start, zone)
	}
	if err == nil && source.End != "" {
		s.end, err = time.ParseInLocation(scheduleLayout, source.End, zone)
	}
	if err == nil && (!s.end.IsZero() && s.end.Before(s.start) || source.Start+source.End == "" && len(source.Recurrences) == 0) {
		err = errors.New("it is empty, or ends before it starts")
	}
	for i := 0; err == nil && i < len(source.Recurrences); i++ {
		s.recurrences = append(s.recurrences, recurrence{local: local})
		err = s.recurrences[i].parse(&source.Recurrences[i])
	}
	return s, err
}

func (r *recurrence) parse(source *Recurrence) (err error) {
	read := func(text Scalar, least, most int) field {
		f, fieldErr := parseField(string(text), least, most)
		err = cmp.Or(err, fieldErr)
		return f
	}
	when, interval := &source.Schedule, &source.Interval
	r.minute, r.hour = read(when.Minute, 0, 59), read(when.Hour, 0, 23)
	r.dayOfMonth, r.dayOfWeek = read(when.DayOfMonth, 1, 31), read(when.DayOfWeek, 1, 7)
	r.month, r.year = read(when.Month, 1, 12), read(when.Year, 2017, 2100)
	r.days, r.rest = interval.Days, time.Duration(interval.Hours)*time.Hour+time.Duration(interval.Minutes)*time.Minute
	switch {
	case err != nil:
		return err
	case r.minute == nil || r.hour == nil || r.month == nil || r.year == nil || r.dayOfMonth == nil && r.dayOfWeek == nil:
		return errors.New("a field of a recurrence is blank")
	case r.days < 0 || r.rest < 0 || r.days == 0 && r.rest == 0 || r.days > maxIntervalDays || r.rest > maxIntervalDays*24*time.Hour:
		return fmt.Errorf("an interval is not from a minute to %d days", maxIntervalDays)
	}
	return nil
}

func parseField(text string, least, most int) (f field, err error) {
	if text = strings.ReplaceAll(text, " ", ""); text == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		if from == "*" || to == "*" {
			return field{{least, most}}, nil
		}
		low, lowErr := strconv.Atoi(from)
		high, highErr := strconv.Atoi(to)
		if lowErr != nil || highErr != nil || low < least || high > most || low > high {
			return nil, fmt.Errorf("%q is not within %d-%d", part, least, most)
		}
		f = append(f, [2]int{low, high})
	}
	return f, nil
}

func inForce(schedules []schedule, now time.Time) truth {
	best := truthOf(len(schedules) == 0)
	for i := range schedules {
		best = max(best, schedules[i].holds(now))
	}
	return best
}

func (s *schedule) holds(now time.Time) truth {
	switch {
	case s.unreadable:
		return maybe
	case now.Before(s.start) || !s.end.IsZero() && now.After(s.end):
		return no
	}
	return truthOf(len(s.recurrences) == 0 || slices.ContainsFunc(s.recurrences, func(r recurrence) bool { return r.holds(now) }))
}

// holds looks for the latest start that is not after now, as far back as an interval could reach.
func (r *recurrence) holds(now time.Time) bool {
	now = now.In(r.local)
	for back := 0; back <= r.days+int(r.rest.Hours()/24)+1; back++ {
		day := time.Date(now.Year(), now.Month(), now.Day()-back, 12, 0, 0, 0, time.UTC)
		if !r.startsOn(day) {
			continue
		}
		latest := 24*60 - 1
		if back == 0 {
			latest = now.Hour()*60 + now.Minute()
		}
		if minute, found := r.lastStart(latest); found {
			end := time.Date(day.Year(), day.Month(), day.Day()+r.days, 0, minute, 0, 0, r.local).Add(r.rest)
			return !now.After(end)
		}
	}
	return false
}

// startsOn needs only one of the two day fields to match. Sunday is 1.
func (r *recurrence) startsOn(day time.Time) bool {
	return r.year.has(day.Year()) && r.month.has(int(day.Month())) && (r.dayOfMonth.has(day.Day()) || r.dayOfWeek.has(int(day.Weekday())+1))
}

// lastStart counts in minutes since midnight.
func (r *recurrence) lastStart(latest int) (minute int, found bool) {
	for minute = latest; minute >= 0; minute-- {
		if !r.hour.has(minute / 60) {
			minute -= minute % 60
		} else if r.minute.has(minute % 60) {
			return minute, true
		}
	}
	return 0, false
}

#pragma once

#include <rklqr/phases/chain.hpp>
#include <vector>

namespace rklqr::detail {

/// A guess of each phase's duration, around which one pass of a solver sets its clocks.
template <std::floating_point T>
class Timetable {
 public:
  struct Entry {
    T duration;
    T first_stretch = 1;  // the share of it that the pass starts from
    T least = 0;          // that the pass may shorten it to, if the user's ranges allow less
    // An end has run into the nearest breakpoint, so the pass ignores that one.
    bool drops_first = false, drops_last = false;
  };

  /// The user's guess: each phase's own length, or that of its earlier solution.
  explicit Timetable(const Chain<T>& chain) : chain_(&chain) {
    for (const Statement<T>& phase : chain.phases) {
      const Result<T>* earlier = phase.guess.earlier;
      entries_.append({earlier != nullptr && !earlier->empty() ? earlier->path.mesh.horizon()
                                                               : phase.guessed_duration()});
    }
    fit();
  }

  /// Returns false, with the phase that shows it, if no durations meet all the ranges.
  static bool check(const Chain<T>& chain, Outcome<T>& outcome) {
    Interval<T> end{chain.t0(), chain.t0()};
    T largest_time = std::abs(chain.t0());
    for (const Statement<T>& phase : chain.phases) largest_time += phase.guessed_duration();
    for (Index j = 0; j < chain.size(); ++j) {
      outcome.phase = j;
      if (chain.size() > 1 && chain[j].guessed_duration() < least_length * largest_time) {
        return outcome.message.fail(
            "its length %g is lost in the rounding of times up to %g: make it a jump, move t0 to 0, or use a "
            "wider scalar type",
            double(chain[j].guessed_duration()), double(largest_time));
      }
      if (!check_ranges(chain[j].range, j == 0 ? chain.t0() : -infinity<T>, outcome.message)) return false;
      const Interval<T> reached{end.begin + chain[j].shortest(), end.end + chain[j].longest()};
      end = ends_after(end, chain[j], 0);
      if (is_empty(end)) {
        return outcome.message.fail(
            "the durations cannot add up: they give an end from t = %g to %g, but the final time must lie "
            "from %g "
            "to %g. Widen one of those ranges",
            double(reached.begin), double(reached.end), double(chain[j].range.earliest),
            double(chain[j].range.latest));
      }
    }
    outcome.phase = -1;
    return true;
  }

  Entry& operator[](Index j) { return entries_[j]; }
  const Entry& operator[](Index j) const { return entries_[j]; }

  /// Moves each duration into its ranges.
  void fit() {
    T start = chain_->t0();
    for (Index j = 0; j < entries_.size(); ++j) {
      const Statement<T>& phase = (*chain_)[j];
      T& duration = entries_[j].duration =
          std::clamp(entries_[j].duration, phase.shortest(), phase.longest());
      const T end = std::clamp(start + duration, phase.range.earliest, phase.range.latest);
      if (end != start + duration && end > start) duration = end - start;
      const T found = duration;
      if (entries_.size() > 1) duration = std::max(duration, least_guess * phase.guessed_duration());
      entries_[j].first_stretch = found / duration;
      start += duration;
    }
  }

  /// With each free duration multiplied by this, and kept from shrinking by more than half.
  [[nodiscard]] Timetable scaled(T factor) const {
    Timetable other = *this;
    for (Entry& entry : other.entries_) entry.duration *= factor;
    other.fit();
    for (Entry& entry : other.entries_) entry.least = entry.duration / 2;
    return other;
  }
  [[nodiscard]] T horizon() const {
    T sum = 0;
    for (const Entry& entry : entries_) sum += entry.duration;
    return sum;
  }

  /// Whether the user's ranges allow durations of at least each entry's least.
  [[nodiscard]] bool is_possible() const {
    Interval<T> end{chain_->t0(), chain_->t0()};
    for (Index j = 0; j < entries_.size() && !is_empty(end); ++j)
      end = ends_after(end, (*chain_)[j], entries_[j].least);
    return !is_empty(end);
  }

  /// Whether an end of some phase may lie on either side of one of its breakpoints.
  [[nodiscard]] bool may_pass_breakpoint() const {
    Interval<T> start{chain_->t0(), chain_->t0()};
    for (Index j = 0; j < entries_.size(); ++j) {
      const Interval<T> end = ends_after(start, (*chain_)[j], 0);
      if (has_breakpoint(j, start) || has_breakpoint(j, end)) return true;
      start = end;
    }
    return false;
  }

  /// Whether one of phase j lies inside this span.
  [[nodiscard]] bool has_breakpoint(Index j, Interval<T> span) const {
    const Model<T>& model = *(*chain_)[j].model;
    return std::any_of(model.breakpoints, model.breakpoints + model.breakpoint_count,
                       [span](T time) { return time > span.begin && time < span.end; });
  }

 private:
  /// A phase that has shrunk away must be able to grow again, so its clock is set for this share of its own
  /// length.
  static constexpr T least_guess = T(1) / 64;

  /// Relative to the times: room for a few steps whose nodes differ.
  static constexpr T least_length = 256 * epsilon<T>;

  static Interval<T> ends_after(Interval<T> start, const Statement<T>& phase, T least) {
    return {std::max(start.begin + std::max(phase.shortest(), least), phase.range.earliest),
            std::min(start.end + phase.longest(), phase.range.latest)};
  }
  /// Sums of durations carry their rounding.
  static bool is_empty(Interval<T> span) {
    return span.begin - 1024 * epsilon<T> * std::abs(span.begin) > span.end;
  }

  static bool check_ranges(const FinalTime<T>& range, T t0, Message& error) {
    if (range.has_range && !(range.earliest >= t0 && range.earliest < infinity<T> &&
                             range.latest >= range.earliest && range.latest > t0)) {
      error.fail("the final time may lie from %g to %g, but the range needs ", double(range.earliest),
                 double(range.latest));
      if (std::isfinite(t0)) error.append("t0 = %g <= ", double(t0));
      error.append("earliest <= latest, and latest > t0");
      return false;
    }
    return (range.shortest >= 0 && range.shortest < infinity<T> && range.longest >= range.shortest &&
            range.longest > 0) ||
           error.fail(
               "the duration may lie from %g to %g, but the range needs 0 <= shortest <= longest, and "
               "longest > 0",
               double(range.shortest), double(range.longest));
  }

  const Chain<T>* chain_;
  Buffer<Entry> entries_;
};

}  // namespace rklqr::detail

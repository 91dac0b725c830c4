#pragma once

#include <rklqr/costate/feedback.hpp>
#include <rklqr/problem/message.hpp>
#include <rklqr/solution/accuracy.hpp>
#include <rklqr/solution/multipliers.hpp>
#include <rklqr/solution/status.hpp>

namespace rklqr::detail {

/// Why the tolerance does not hold for the control at every time.
enum class Caveat { none, pile_up, singular, chatter, not_unique };

/// What a solver says of a result.
template <std::floating_point T>
struct Outcome {
  /// Sets the status, for `return report.end(status).fail(...)`.
  Message& end(Status why) {
    status = why;
    phase = -1;
    return message;
  }
  /// Whether nothing has failed. Only the judge turns that into `converged`.
  [[nodiscard]] bool pending() const { return status == Status::unsolved; }
  /// Withdraws a failure that has been dealt with.
  void resume() { status = Status::unsolved; }

  Status status = Status::unsolved;
  Message message;
  Index phase = -1;  // that the message is about, if any
  Caveat caveat = Caveat::none;
  Aim aim = Aim::control;  // that `error` is for
  bool gave_up = false;    // a brief try failed in a way that another start may mend
  T error = infinity<T>;
  Accuracy<T> accuracy;
};

/// The same with the counts of its whole run.
template <std::floating_point T>
struct Report : Outcome<T> {
  void reset() {
    static_cast<Outcome<T>&>(*this) = {};
    iterations = 0;
    work = {};
    history.resize(0);
  }

  bool chooses_mesh = false;  // the solver does, and not its user
  int iterations = 0;
  Work work;
  Buffer<Iteration> history;
};

/// A solution on one mesh, with its sizes erased.
template <std::floating_point T>
struct Result {
  [[nodiscard]] bool empty() const { return path.basis == nullptr || path.mesh.steps() == 0; }
  void clear() {
    path.basis = nullptr;
    cost = not_a_number<T>;
    trajectory.multipliers.resize(0);
    junctions.resize(0);
    events.resize(0);
    undetermined.resize(0);
    multipliers.rows.resize(0);
    bisected = false;
  }

  /// From the events, which are in order, and the mesh's junctions. With `merge`, each time is listed once.
  [[gnu::noinline]] void list_junctions(bool merge) {
    const auto add = [this, merge](T t) {
      if (!merge || junctions.size() == 0 || junctions.end()[-1] != t) junctions.append(t);
    };
    junctions.resize(0);
    const Event<T>* event = events.begin();
    for (Index k = 0; k < path.mesh.steps(); ++k) {
      if (!path.mesh[k].junction) continue;
      for (; event != events.end() && event->t < path.mesh[k].time; ++event) add(event->t);
      add(path.mesh[k].time);
    }
    for (; event != events.end(); ++event) add(event->t);
  }

  const Scheme<T>* scheme = nullptr;
  T cost = not_a_number<T>;
  Trajectory<T> trajectory;  // with its stage controls unclamped
  Interpolant<T> path;
  Feedback<T> feedback;
  RowMultipliers<T> multipliers;
  Buffer<T> junctions;
  Buffer<Event<T>> events;
  Buffer<Interval<T>> undetermined;
  bool bisected = false;  // the mesh is a coarser one with each step halved
};

}  // namespace rklqr::detail

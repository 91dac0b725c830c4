#pragma once

#include <rklqr/guess/start.hpp>
#include <rklqr/model/model.hpp>
#include <rklqr/problem/message.hpp>
#include <rklqr/problem/problem.hpp>

namespace rklqr::detail {

/// One phase as the user stated it, with its types erased.
template <std::floating_point T>
struct Statement {
  [[nodiscard]] T guessed_duration() const { return model->tf - model->t0; }
  /// The range of its duration.
  [[nodiscard]] T shortest() const { return range.free ? range.shortest : guessed_duration(); }
  [[nodiscard]] T longest() const { return range.free ? range.longest : guessed_duration(); }

  const Model<T>* model;
  FinalTime<T> range;
  Start<T> guess;
  const void* type = nullptr;   // the same for problems of one C++ type
  Function<T>* jump = nullptr;  // to the next phase; null if the state is continuous
  // A breakpoint within this share of its length from an end that moves is ignored, since the clock stretches
  // the time between them, and that must hold a step.
  T margin = root_epsilon<T>;
};

/// Phases in turn. A single problem whose final time is free, or that has a boundary constraint or no
/// control, is a chain of one.
template <std::floating_point T>
struct Chain {
  [[nodiscard]] Index size() const { return std::ssize(phases); }
  const Statement<T>& operator[](Index j) const { return phases[std::size_t(j)]; }
  [[nodiscard]] T t0() const { return phases[0].model->t0; }

  std::span<const Statement<T>> phases;
  // Of the first phase's start and the last one's end; null if there is none.
  Function<T>* boundary = nullptr;
  Function<T>* boundary_inequality = nullptr;
};

}  // namespace rklqr::detail

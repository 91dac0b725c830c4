#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

enum class Derivatives { none, first, second };

/// Of a request for derivatives: the points between the nodes of the highest order.
inline constexpr Index most_rows = 34;

/// A request to evaluate a function at `rows` points in each of the first `live` lanes.
/// Every array holds, for each of its entries in turn, one pack for each row.
template <std::floating_point T>
struct Evaluation {
  Index rows, live;
  Derivatives derivatives;
  const Pack<T>* t;
  const Pack<T>* z;       // the inputs: x, then u
  const Pack<T>* weight;  // of each output in the Hessian; null for 1
  Pack<T>* value;
  Pack<T>* jacobian;                 // output by output
  Pack<T>* hessian;                  // of the weighted sum of the outputs, packed
  T unset_output = not_a_number<T>;  // what the user's function finds in its outputs
  // A function may save work by leaving alone the Jacobian's columns before the first, and the Hessian's rows
  // before the second.
  Index first_slope = 0, first_curvature = 0;

  /// Scalars from one entry to the next.
  [[nodiscard]] Index stride() const { return rows * lanes<T>; }
  /// Visits the index of each live point.
  [[gnu::always_inline]] void for_points(const auto& visit) const {
    for (Index row = 0; row < stride(); row += lanes<T>) {
      for (Index point = row; point < row + live; ++point) visit(point);
    }
  }
  [[nodiscard]] Pack<T> weights_in(Index output, Index row) const {
    return weight == nullptr ? broadcast<T>(1) : weight[output * rows + row];
  }
  [[nodiscard]] T weight_at(Index output, Index point) const {
    return weight == nullptr ? 1 : scalars<T>(weight)[output * stride() + point];
  }
};

/// A probe's move, reversed if twice it would leave the bounds, or none if that would too.
template <std::floating_point T>
Pack<T> turned_inwards(Pack<T> move, Pack<T> from, T low, T high) {
  move = from + 2 * move < low || from + 2 * move > high ? -move : move;
  return from + 2 * move < low || from + 2 * move > high ? Pack<T>{} : move;
}

/// A change in how a function finds its derivatives.
template <std::floating_point T>
struct Adjustment {
  enum Kind {
    look_around,      // a branch may hide a slope, so compare with the derivatives nearby
    stop_allocating,  // take now what memory may be needed later
    hurry,            // about ten digits are enough
    take_care,        // they are not
  };
  Kind kind;
  const T* u_min = nullptr;  // for `look_around`
  const T* u_max = nullptr;
};

/// The dynamics, a cost term or a constraint, with the user's types erased. This keeps compile times short:
/// only these functions are compiled for each problem.
template <std::floating_point T>
class Function {
 public:
  Function(Index input_count, Index output_count) : inputs(input_count), outputs(output_count) {}
  Function(const Function&) = delete;
  Function& operator=(const Function&) = delete;

  virtual void evaluate(const Evaluation<T>& request) = 0;

  /// False if f(t, z) is known to be the same at the `count` times first + i * spacing.
  virtual bool may_vary(T /*first*/, T /*spacing*/, Index /*count*/, const T* /*z*/) { return true; }

  /// Returns whether its derivatives may now be others.
  virtual bool adjust(const Adjustment<T>& /*adjustment*/) { return false; }
  /// The relative error of its first derivatives, beyond rounding.
  [[nodiscard]] virtual T noise() const { return 0; }
  /// Whether its derivatives come from anything but its values, and so may disagree with them.
  [[nodiscard]] virtual bool needs_audit() const { return false; }

  const Index inputs, outputs;
  Index resized_to = -1;  // the size that the user's function last gave its output, if that was wrong

 protected:
  ~Function() = default;
};

/// A function and its derivatives at one point.
template <std::floating_point T>
class PointEvaluation {
 public:
  [[gnu::noinline]] void bind(Function<T>& function) {
    function_ = &function;
    inputs_ = function.inputs;
    outputs_ = function.outputs;
    packs_.assign_zero(hessian_at() + triangle(inputs_));
    for (Index r = 0; r < outputs_; ++r) weight(r) = 1;
  }

  T& input(Index i) { return entry(1 + i); }
  [[nodiscard]] T input(Index i) const { return entry(1 + i); }
  T& weight(Index r) { return entry(1 + inputs_ + r); }
  [[nodiscard]] T value(Index r) const { return entry(value_at() + r); }
  [[nodiscard]] T jacobian(Index r, Index i) const { return entry(value_at() + outputs_ + r * inputs_ + i); }
  [[nodiscard]] T hessian(Index i, Index j) const { return entry(hessian_at() + packed(i, j)); }

  [[gnu::noinline]] void evaluate(T t, Derivatives derivatives, T unset_output = not_a_number<T>) {
    entry(0) = t;
    Pack<T>* p = packs_.data();
    function_->evaluate({1, 1, derivatives, p, p + 1, p + 1 + inputs_, p + value_at(),
                         p + value_at() + outputs_, p + hessian_at(), unset_output});
  }

 private:
  [[nodiscard]] Index value_at() const { return 1 + inputs_ + outputs_; }
  [[nodiscard]] Index hessian_at() const { return value_at() + outputs_ * (1 + inputs_); }
  T& entry(Index i) { return *scalars<T>(packs_.data() + i); }
  [[nodiscard]] T entry(Index i) const { return *scalars<T>(packs_.data() + i); }

  Function<T>* function_ = nullptr;
  Index inputs_ = 0, outputs_ = 0;
  Buffer<Pack<T>> packs_;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/problem/arguments.hpp>

namespace rklqr::detail {

/// A user's generic callable, differentiated by running it on jets. A jet carries few variables, so a large
/// function takes several passes, and its Hessian only over the variables that enter nonlinearly.
template <std::floating_point T, Role R, class F, int Nx, int Nu, int Outputs>
class JetFunction final : public Function<T> {
  static constexpr bool fixed = Nx != dynamic && Nu != dynamic;
  static constexpr Index first_slots = fixed ? std::min(Nx + Nu, 16) : 16;
  static constexpr Index second_slots = fixed ? std::min(Nx + Nu, 8) : 8;
  static constexpr bool one_pass = fixed && Nx + Nu == second_slots;
  using First = Jet<T, first_slots, 1>;
  using Second = Jet<T, second_slots, 2>;

 public:
  JetFunction(const F& function, Index states, Index controls, Index output_count)
      : Function<T>(states + controls, output_count),
        function_(function),
        plain_(states, controls, output_count),
        first_(states, controls, output_count),
        second_(states, controls, output_count) {
    if constexpr (!one_pass) curved_.resize(states + controls);
    seed(first_, [](Index slot) { return slot; }, std::min(size(), first_slots));
    seed(second_, [](Index slot) { return slot; }, std::min(size(), second_slots));
  }

  void evaluate(const Evaluation<T>& request) override {
    if (request.derivatives == Derivatives::none) return values(request);
    if (request.derivatives == Derivatives::second && size() <= second_slots) {
      return second_pass(request, nullptr, size());
    }
    const std::uint32_t nonlinear = first_passes(request);
    if constexpr (!one_pass) {
      if (request.derivatives == Derivatives::second) second_passes(request, nonlinear);
    }
  }

  /// On local arguments, so that for a function that ignores t the compiler can lift it out of the loop.
  bool may_vary(T first, T spacing, Index count, const T* z) override {
    Arguments<T, Nx, Nu, Outputs> arguments = plain_;
    arguments.template run<R>(function_, *this, first, z, 1, T(0));
    const Eigen::Matrix<T, Outputs, 1> reference = arguments.out;
    for (Index i = 1; i < count; ++i) {
      arguments.template run<R>(function_, *this, first + T(i) * spacing, z, 1, T(0));
      for (Index r = 0; r < reference.size(); ++r) {
        if (arguments.out.data()[r] != reference.data()[r]) return true;
      }
    }
    return false;
  }

 private:
  [[nodiscard]] Index size() const { return fixed ? Nx + Nu : this->inputs; }
  static std::uint32_t bit(Index variable) { return std::uint32_t{1} << (variable % 32); }

  /// Gives the first `count` slots to the variables named. At order 1 the others still count as variables,
  /// so that a product across two passes is seen to be nonlinear.
  template <class J, class VariableOf>
  void seed(Arguments<J, Nx, Nu, Outputs>& arguments, VariableOf variable_of, Index count) {
    for (Index v = 0; v < size(); ++v) {
      arguments.input(v) = 0;
      if (std::same_as<J, First>) arguments.input(v).depends = bit(v);
    }
    for (Index slot = 0; slot < count; ++slot) {
      arguments.input(variable_of(slot)).slope[slot] = 1;
      arguments.input(variable_of(slot)).depends = bit(variable_of(slot));
    }
  }

  template <class A, class Store>
  [[gnu::always_inline]] void for_points(const Evaluation<T>& request, A& arguments, Store store_results) {
    const Index stride = request.stride();
    for (Index row = 0; row < stride; row += lanes<T>) {
      for (Index point = row; point < row + request.live; ++point) {
        arguments.template run<R>(function_, *this, scalars<T>(request.t)[point],
                                  scalars<T>(request.z) + point, stride, request.unset_output);
        store_results(point, stride);
      }
    }
  }

  void values(const Evaluation<T>& request) {
    for_points(request, plain_, [&](Index point, Index stride) {
      for (Index r = 0; r < plain_.out.size(); ++r)
        scalars<T>(request.value)[r * stride + point] = plain_.out[r];
    });
  }

  /// Stores values, and gradients in the variables from `first` on.
  template <class Out>
  void store_slopes(const Evaluation<T>& request, const Out& out, Index point, Index first,
                    Index count) const {
    const Index stride = request.stride();
    for (Index r = 0; r < out.size(); ++r) {
      scalars<T>(request.value)[r * stride + point] = out.data()[r].value;
      T* row = scalars<T>(request.jacobian) + (r * size() + first) * stride + point;
#pragma GCC unroll 8
      for (Index slot = 0; slot < count; ++slot) row[slot * stride] = out.data()[r].gradient(slot);
    }
  }

  /// Returns the variables that enter nonlinearly.
  std::uint32_t first_passes(const Evaluation<T>& request) {
    std::uint32_t nonlinear = 0;
    for (Index first = 0; first < size(); first += first_slots) {
      const Index count = size() <= first_slots ? size() : std::min(first_slots, size() - first);
      if (size() > first_slots) seed(first_, [first](Index slot) { return first + slot; }, count);
      for_points(request, first_, [&](Index point, Index /*stride*/) {
        store_slopes(request, first_.out, point, first, count);
        for (Index r = 0; r < first_.out.size(); ++r) nonlinear |= first_.out.data()[r].nonlinear;
      });
    }
    return nonlinear;
  }

  /// The Hessian in the variables listed; with no list, in all of them, and the lower derivatives too.
  void second_pass(const Evaluation<T>& request, const Index* variables, Index listed) {
    using Chunk = typename Second::Chunk;
    const Index count = one_pass ? second_slots : listed;
    const bool all = one_pass || variables == nullptr;
    for_points(request, second_, [&](Index point, Index stride) {
      if (all) store_slopes(request, second_.out, point, 0, count);
      Second sum;
      for (Index r = 0; r < second_.out.size(); ++r) {
        const Second& output = second_.out.data()[r];
        if (output.nonlinear == 0) continue;
        const T weight = request.weight_at(r, point);
#pragma GCC unroll 8
        for (Index i = Second::width; i < Second::size; i += Second::chunk) {
          store(sum.slope + i, load<Chunk>(sum.slope + i) + weight * load<Chunk>(output.slope + i));
        }
      }
      T* hessian = scalars<T>(request.hessian) + point;
#pragma GCC unroll 8
      for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 8
        for (Index j = 0; j <= i; ++j) {
          hessian[(all ? triangle(i) + j : triangle(variables[i]) + variables[j]) * stride] =
              sum.hessian(i, j);
        }
      }
    });
  }

  /// Splits the nonlinear variables into groups of half a jet, and runs each pair of groups.
  void second_passes(const Evaluation<T>& request, std::uint32_t nonlinear) {
    constexpr Index half = second_slots / 2;
    std::fill_n(request.hessian, triangle(size()) * request.rows, Pack<T>{});
    Index count = 0;
    for (Index v = 0; v < size(); ++v) {
      if ((nonlinear & bit(v)) != 0) curved_[count++] = v;
    }
    for (Index low = 0; low < count; low += half) {
      for (Index high = low + half; high < std::max(count, half + 1); high += half) {
        Index variables[second_slots];
        Index listed = 0;
        for (Index i = low; i < std::min(low + half, count); ++i) variables[listed++] = curved_[i];
        for (Index i = high; i < std::min(high + half, count); ++i) variables[listed++] = curved_[i];
        seed(second_, [&variables](Index slot) { return variables[slot]; }, listed);
        second_pass(request, variables, listed);
      }
    }
  }

  const F& function_;
  Arguments<T, Nx, Nu, Outputs> plain_;
  Arguments<First, Nx, Nu, Outputs> first_;
  Arguments<Second, Nx, Nu, Outputs> second_;
  Buffer<Index> curved_;
};

}  // namespace rklqr::detail

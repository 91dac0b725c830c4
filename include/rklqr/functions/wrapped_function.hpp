#pragma once

#include <rklqr/functions/arguments.hpp>
#include <rklqr/functions/differences.hpp>

namespace rklqr::detail {

/// A FiniteDifferences or WithJacobians wrapper as a Function.
template <std::floating_point T, Role R, class Wrapper, int Nx, int Nu, int Outputs>
class WrappedFunction final : public DifferencedFunction<T> {
  static constexpr bool has_jacobians = requires(Wrapper wrapper) { wrapper.jacobians; };
  template <int Cols>
  using Slopes = std::conditional_t<has_jacobians, Eigen::Matrix<T, Outputs, Cols>, Absent>;

 public:
  WrappedFunction(const Wrapper& wrapper, Index states, Index controls, Index output_count)
      : DifferencedFunction<T>(states + controls, output_count, has_jacobians),
        wrapper_(wrapper),
        plain_(states, controls, output_count) {}

 private:
  void values(T t, const T* z, T unset_output, T* out) override {
    plain_.template run<R>(wrapper_.function, *this, t, z, 1, unset_output);
    std::copy_n(plain_.out.data(), this->outputs, out);
  }

  void own_jacobian([[maybe_unused]] T t, [[maybe_unused]] const T* z,
                    [[maybe_unused]] T* jacobian) override {
    if constexpr (has_jacobians) {
      const Index n = plain_.x.size();
      const Index rows = this->outputs;
      for (Index v = 0; v < this->inputs; ++v) plain_.input(v) = z[v];
      by_x_.setZero(rows, n);
      by_u_.setZero(rows, plain_.u.size());
      const auto& x = plain_.x;
      const auto& u = plain_.u;
      if constexpr (takes_control(R)) {
        static_assert(
            requires { wrapper_.jacobians(t, x, u, by_x_, by_u_); },
            "rklqr: the Jacobians must be a const callable (double t, const auto& x, const auto& u, auto& A, "
            "auto& B) that fills A and B");
        wrapper_.jacobians(t, x, u, by_x_, by_u_);
      } else if constexpr (R == Role::boundary) {
        wrapper_.jacobians(x, u, by_x_, by_u_);
      } else if constexpr (requires { wrapper_.jacobians(x, by_x_); }) {
        wrapper_.jacobians(x, by_x_);
      } else {
        wrapper_.jacobians(t, x, by_x_);
      }
      const bool sized =
          by_x_.rows() == rows && by_x_.cols() == n && by_u_.rows() == rows && by_u_.cols() == u.size();
      for (Index r = 0; r < rows; ++r) {
        for (Index v = 0; v < this->inputs; ++v) {
          *jacobian++ = !sized ? not_a_number<T> : v < n ? by_x_.coeff(r, v) : by_u_.coeff(r, v - n);
        }
      }
    }
  }

  const Wrapper& wrapper_;
  Arguments<T, Nx, Nu, Outputs> plain_;
  Slopes<Nx> by_x_;
  Slopes<Nu> by_u_;
};

}  // namespace rklqr::detail

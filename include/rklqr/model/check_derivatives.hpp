#pragma once

#include <rklqr/model/diagnose.hpp>
#include <rklqr/model/problem_model.hpp>
#include <string>

namespace rklqr {

/// The verdict of check_derivatives.
class [[nodiscard]] DerivativeCheck {
 public:
  DerivativeCheck(bool agree, const detail::Message& message) : agree_(agree), message_(message) {}
  [[nodiscard]] bool ok() const { return agree_; }
  /// On failure, names the first entry that is wrong and gives both values.
  [[nodiscard]] std::string message() const { return agree_ ? "the derivatives agree" : message_.text(); }

 private:
  bool agree_;
  detail::Message message_;
};

namespace detail {

/// Another function's values, without its derivatives.
template <class T>
class ValuesOnly final : public DifferencedFunction<T> {
 public:
  explicit ValuesOnly(Function<T>& function)
      : DifferencedFunction<T>(function.inputs, function.outputs, false) {
    point_.bind(function);
  }

 private:
  void values(T t, const T* z, T unset_output, T* out) override {
    for (Index v = 0; v < this->inputs; ++v) point_.input(v) = z[v];
    point_.evaluate(t, Derivatives::none, unset_output);
    for (Index r = 0; r < this->outputs; ++r) out[r] = point_.value(r);
  }
  PointEvaluation<T> point_;
};

template <class T>
bool check_jacobian(const NamedFunction<T>& named, Index states, T t, const T* z, Message& error) {
  ValuesOnly<T> values(*named.function);
  PointEvaluation<T> claimed;
  PointEvaluation<T> differenced;
  claimed.bind(*named.function);
  differenced.bind(values);
  for (Index v = 0; v < values.inputs; ++v) claimed.input(v) = differenced.input(v) = z[v];
  if (!check_finite(named, claimed, states, {t, t}, false, error)) return false;
  differenced.evaluate(t, Derivatives::first);
  for (Index r = 0; r < values.outputs; ++r) {
    T terms = std::abs(claimed.value(r));  // the size of what is rounded in this output
    for (Index v = 0; v < values.inputs; ++v) terms += std::abs(differenced.jacobian(r, v) * z[v]);
    for (Index v = 0; v < values.inputs; ++v) {
      const T truth = differenced.jacobian(r, v);
      const T allowed = std::cbrt(epsilon<T>) * std::abs(truth) +
                        std::sqrt(epsilon<T>) * terms / std::max<T>(std::abs(z[v]), 1);
      if (std::abs(claimed.jacobian(r, v) - truth) <= allowed) continue;
      const InputName input(v, states);
      return error.fail(
          "in %s, the derivative of %s[%td] by %c[%td] is given as %.9g, but differences give %.9g: correct "
          "that entry",
          named.name, named.output, r, input.letter, input.index, double(claimed.jacobian(r, v)),
          double(truth));
    }
  }
  return true;
}

}  // namespace detail

/// Compares the first derivatives of all the problem's functions at (t, x, u) with finite differences.
/// Choose a point with no zeros or symmetry, where a wrong term would vanish.
template <detail::AnyProblem P, class X, class U>
DerivativeCheck check_derivatives(const P& problem, typename P::Scalar t, const Eigen::MatrixBase<X>& x,
                                  const Eigen::MatrixBase<U>& u) {
  using T = typename P::Scalar;
  detail::Message error;
  detail::ProblemModel<P> model(problem);
  bool agree = model.refresh(error) && detail::check_size("x", x.size(), model.n, "states", error) &&
               detail::check_size("u", u.size(), model.m, "controls", error, 0);
  if (!agree) return {false, error};
  Eigen::Matrix<T, Eigen::Dynamic, 1> z(model.size());
  z << x.template cast<T>(), u.template cast<T>();
  for (const auto& named : detail::named_functions<T>(model)) {
    agree =
        agree && (named.function == nullptr || detail::check_jacobian(named, model.n, t, z.data(), error));
  }
  return {agree, error};
}

}  // namespace rklqr

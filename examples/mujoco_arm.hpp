#pragma once

// A MuJoCo model on plain numbers, in continuous time and in steps: six joints, with no contacts. Each copy
// shares one mjData, so a thread needs an arm of its own.
#include <mujoco/mujoco.h>

#include <Eigen/Core>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <string_view>

class MujocoArm {
 public:
  using State = Eigen::Vector<double, 12>;
  using Control = Eigen::Vector<double, 6>;

  MujocoArm() : model_(load(), mj_deleteModel), data_(mj_makeData(model_.get()), mj_deleteData) {
    if (model_->nq != 6 || model_->nv != 6 || model_->na != 0)
      throw std::runtime_error(
          "the model must have six hinges or slides and no actuator states, as State does");
  }

  void operator()(double /*t*/, const State& x, const Control& u, State& xdot) const {
    set(x, u);
    mj_forward(model_.get(), data_.get());
    xdot << x.tail<6>(), Control::Map(data_->qacc);
  }

  /// The state after one period.
  void step(const State& x, const Control& u, State& next) const {
    set(x, u);
    mj_step(model_.get(), data_.get());
    next << Control::Map(data_->qpos), Control::Map(data_->qvel);
  }
  [[nodiscard]] double period() const { return model_->opt.timestep; }

 private:
  void set(const State& x, const Control& u) const {
    Control::Map(data_->qpos) = x.head<6>();
    Control::Map(data_->qvel) = x.tail<6>();
    Control::Map(data_->qfrc_applied) = u;
  }

  static constexpr std::string_view description = R"(<mujoco>
    <option timestep="0.02"><flag contact="disable"/></option>
    <default><joint damping="0.1" armature="0.1"/><geom type="capsule" size="0.04"/></default>
    <worldbody>
      <body><joint axis="0 0 1"/><geom fromto="0 0 0 0 0 0.2"/>
        <body pos="0 0 0.2"><joint axis="0 1 0"/><geom fromto="0 0 0 0 0 0.4"/>
          <body pos="0 0 0.4"><joint axis="0 1 0"/><geom fromto="0 0 0 0.35 0 0"/>
            <body pos="0.35 0 0"><joint axis="1 0 0"/><geom fromto="0 0 0 0.1 0 0"/>
              <body pos="0.1 0 0"><joint axis="0 1 0"/><geom fromto="0 0 0 0.1 0 0"/>
                <body pos="0.1 0 0"><joint axis="1 0 0"/><geom fromto="0 0 0 0.05 0.05 0"/>
      </body></body></body></body></body></body>
    </worldbody>
  </mujoco>)";

  /// From memory; for a file, pass its path to mj_loadXML instead.
  static mjModel* load() {
    const auto files = std::make_unique<mjVFS>();
    mj_defaultVFS(files.get());
#if mjVERSION_HEADER >= 313
    mj_addBufferVFS(files.get(), "arm.xml", description.data(), int(description.size()));
#else
    mj_makeEmptyFileVFS(files.get(), "arm.xml", int(description.size()));
    std::memcpy(files->filedata[0], description.data(), description.size());
#endif
    char error[256] = "";
    mjModel* model = mj_loadXML("arm.xml", files.get(), error, sizeof(error));
    mj_deleteVFS(files.get());
    if (model == nullptr) throw std::runtime_error(error);
    return model;
  }

  std::shared_ptr<mjModel> model_;
  std::shared_ptr<mjData> data_;
};

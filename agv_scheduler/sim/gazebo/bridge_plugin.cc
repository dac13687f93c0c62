// Joins a Gazebo 11 world to the bridge node, in lockstep over an inherited socket.
// Out, once a frame: the time, then x, y, heading of each vehicle, then the pairs that touched.
// In, as the answer: the speed and the turn rate of each vehicle.

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <gazebo/common/common.hh>
#include <gazebo/physics/physics.hh>
#include <set>

namespace gazebo {

class AgvBridge : public WorldPlugin {
 public:
  void Load(physics::WorldPtr world, sdf::ElementPtr sdf) override {
    world_ = world;
    stepsPerFrame_ = sdf->Get<int>("steps_per_frame");
    for (auto each = sdf->GetElement("vehicle"); each; each = each->GetNextElement("vehicle")) {
      vehicles_.push_back(world->ModelByName(each->Get<std::string>("name")));
      wheels_.push_back({each->Get<double>("wheel_separation"), each->Get<double>("wheel_radius")});
    }
    const int socket = std::atoi(std::getenv("AGV_BRIDGE_SOCKET"));
    in_ = fdopen(socket, "r");
    out_ = fdopen(dup(socket), "w");
    world->Physics()->GetContactManager()->SetNeverDropContacts(true);
    connection_ = event::Events::ConnectWorldUpdateEnd([this] { AfterStep(); });
  }

 private:
  void AfterStep() {
    NoteContacts();
    if (++steps_ % stepsPerFrame_ == 0) {
      SendFrame();
      ObeyAnswer();
    }
  }

  void NoteContacts() {
    auto *manager = world_->Physics()->GetContactManager();
    for (unsigned number = 0; number < manager->GetContactCount(); ++number) {
      const auto *contact = manager->GetContact(number);
      const size_t one = NumberOf(contact->collision1), other = NumberOf(contact->collision2);
      if (one != other && std::max(one, other) < vehicles_.size()) touched_.insert(std::minmax(one, other));
    }
  }

  size_t NumberOf(physics::Collision *collision) const {
    return std::find(vehicles_.begin(), vehicles_.end(), collision->GetModel()) - vehicles_.begin();
  }

  void SendFrame() {
    std::fprintf(out_, "%.6f", world_->SimTime().Double());
    for (const auto &vehicle : vehicles_) {
      const auto pose = vehicle->WorldPose();
      std::fprintf(out_, " %.6f %.6f %.6f", pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw());
    }
    for (const auto &pair : touched_) std::fprintf(out_, " %zu %zu", pair.first, pair.second);
    touched_.clear();
    std::fputc('\n', out_);
    std::fflush(out_);
  }

  void ObeyAnswer() {
    for (size_t number = 0; number < vehicles_.size(); ++number) {
      const auto [separation, radius] = wheels_[number];
      double speed, turn;
      if (std::fscanf(in_, "%lf %lf", &speed, &turn) != 2) _exit(0);  // The node is gone.
      Motor(vehicles_[number], "left_axle", radius, speed - turn * separation / 2);
      Motor(vehicles_[number], "right_axle", radius, speed + turn * separation / 2);
    }
  }

  // A motor of limited torque: wheels and friction move the vehicle, and nothing sets its pose.
  void Motor(const physics::ModelPtr &vehicle, const char *axle, double radius, double speed) const {
    const double mass = vehicle->GetLink("body")->GetInertial()->Mass();
    vehicle->GetJoint(axle)->SetParam("fmax", 0, kStrongestAcceleration * mass * radius / 2);
    vehicle->GetJoint(axle)->SetParam("vel", 0, speed / radius);
  }

  static constexpr double kStrongestAcceleration = 4.0;

  physics::WorldPtr world_;
  std::vector<physics::ModelPtr> vehicles_;
  std::vector<std::pair<double, double>> wheels_;  // separation and radius
  std::set<std::pair<size_t, size_t>> touched_;
  event::ConnectionPtr connection_;
  FILE *in_ = nullptr, *out_ = nullptr;
  long steps_ = 0;
  int stepsPerFrame_ = 1;
};

GZ_REGISTER_WORLD_PLUGIN(AgvBridge)

}  // namespace gazebo

// A QuickFIX initiator on a pipe. Usage: initiator SETTINGS PASSWORD
//
// Each line of standard input, such as `35=D|11=a|55=IBM|...`, is sent as a message. Each message that
// QuickFIX accepts or sends is printed after the word `in` or `out`. The session is all QuickFIX's own work.

#include <quickfix/Application.h>
#include <quickfix/FileLog.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketInitiator.h>

#include <algorithm>
#include <iostream>
#include <mutex>
#include <sstream>
#include <string>
#include <utility>

namespace {

class Pipe : public FIX::Application {
public:
    explicit Pipe(std::string password) : password_(std::move(password)) {}

    void onCreate(const FIX::SessionID&) override {}
    void onLogon(const FIX::SessionID&) override {}
    void onLogout(const FIX::SessionID&) override {}

    void toAdmin(FIX::Message& message, const FIX::SessionID& session) override {
        if (message.getHeader().getField(FIX::FIELD::MsgType) == FIX::MsgType_Logon) {
            if (session.getBeginString() == FIX::BeginString_FIX42) {
                message.setField(FIX::FIELD::RawDataLength, std::to_string(password_.size()));
                message.setField(FIX::FIELD::RawData, password_);
            } else {
                message.setField(FIX::FIELD::Password, password_);
            }
        }
        print("out", message);
    }

    void toApp(FIX::Message& message, const FIX::SessionID&) noexcept override { print("out", message); }
    void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override { print("in", message); }
    void fromApp(const FIX::Message& message, const FIX::SessionID&) noexcept override { print("in", message); }

private:
    void print(const char* direction, const FIX::Message& message) {
        std::string text = message.toString();
        std::replace(text.begin(), text.end(), '\001', '|');
        const std::lock_guard<std::mutex> lock(output_);
        std::cout << direction << ' ' << text << std::endl;
    }

    const std::string password_;
    std::mutex output_;
};

FIX::Message parse(const std::string& line) {
    FIX::Message message;
    std::istringstream fields(line);
    for (std::string field; std::getline(fields, field, '|');) {
        const int tag = std::stoi(field);
        FIX::FieldMap& part = FIX::Message::isHeaderField(tag) ? static_cast<FIX::FieldMap&>(message.getHeader()) : message;
        part.setField(tag, field.substr(field.find('=') + 1));
    }
    return message;
}

}  // namespace

int main(int argc, char** argv) try {
    if (argc != 3) {
        std::cerr << "usage: initiator SETTINGS PASSWORD\n";
        return 2;
    }
    const FIX::SessionSettings settings{std::string(argv[1])};
    Pipe application(argv[2]);
    FIX::FileStoreFactory store(settings);
    FIX::FileLogFactory log(settings);
    FIX::SocketInitiator initiator(application, store, settings, log);
    initiator.start();
    for (std::string line; std::getline(std::cin, line);) {
        FIX::Message message = parse(line);
        FIX::Session::sendToTarget(message, *settings.getSessions().begin());
    }
    initiator.stop();
    return 0;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 2;
}
